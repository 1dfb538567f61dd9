"""Copy the shipped `en-us` for each fold of GRID's talkers, with lip networks that never saw those faces.

The benchmarks report on `grid/others` with these.
"""

from dataclasses import replace

from lipwise.model.bundle import save_bundle
from lipwise.model.loading import load_model
from recipes.corpus import Corpus
from recipes.en_us import with_lips
from recipes.footage import FOLDS, fold_talkers


def main() -> None:
    corpus, shipped = Corpus.from_command_line(__doc__), load_model("en-us")[0]
    audio = tuple(shipped.streams[number] for number in shipped.audio_streams)
    without_lips = replace(shipped, streams=audio, speaking=None)
    for fold in range(FOLDS):
        save_bundle(with_lips(corpus, without_lips, fold), folder := corpus.work / f"en-us-fold-{fold}")
        (folder / "talkers").write_text(" ".join(sorted(fold_talkers(corpus, fold))))


if __name__ == "__main__":
    main()
