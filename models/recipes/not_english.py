"""The regression that notices speech that is not English. It prints `IS_FOREIGN`, of diagnostics/.

python -m benchmarks.sealing DATA WORK && python -m recipes.not_english DATA WORK

No training set is in another language, so the foreign speech is the tuning half of `languages`.
"""

from collections.abc import Iterator

import numpy as np

from lipwise.diagnostics.wrong_language import IS_FOREIGN
from lipwise.engine import Engine
from lipwise.media.recording import read_audio
from lipwise.options import Options
from lipwise.streaming.steps import PendingFinal
from lipwise.training.manifest import read_manifest
from lipwise.units import SAMPLE_RATE, Samples
from recipes.calibration import Outcome, regress
from recipes.captions import speech
from recipes.corpus import Corpus

_LONGEST = 6 * SAMPLE_RATE


def _outcomes(engine: Engine, samples: Samples, is_foreign: bool) -> Iterator[Outcome]:
    online = engine.online()
    online.shows_partials = False
    for steps in (online.accept_waveform(np.pad(samples, SAMPLE_RATE // 4)), online.flush()):
        for step in steps:
            decoded = step.run().interpretation.decoded if isinstance(step, PendingFinal) else None
            if decoded is not None and "tree" in decoded.features:
                yield Outcome(decoded.features, is_foreign)


def cases(corpus: Corpus) -> Iterator[Outcome]:
    engine = Engine("en-us", options=Options(reject_below=0.01))
    for samples, _ in [*speech(corpus, np.random.default_rng(0))][::2]:
        yield from _outcomes(engine, samples[:_LONGEST], False)
    for clip in corpus.by_talker("learners/train", held_out=True)[::4]:
        yield from _outcomes(engine, read_audio(clip.media), False)
    for manifest in sorted((corpus.work / "tuning" / "languages").glob("*-dev.jsonl")):
        for clip in read_manifest(manifest):
            yield from _outcomes(engine, read_audio(clip.media), True)


if __name__ == "__main__":
    print(regress([*cases(Corpus.from_command_line(__doc__))], [*IS_FOREIGN]))
