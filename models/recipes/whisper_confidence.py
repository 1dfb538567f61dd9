"""Whisper's two regressions of word confidence. It prints those of pretrained/whisper/confidence.py.

python -m recipes.whisper_confidence DATA WORK

They are fitted with whisper-base, on held-out talkers in the training noises.
"""

from collections.abc import Iterator, Sequence
from difflib import SequenceMatcher

import numpy as np

from lipwise.engine import Engine
from lipwise.interpret.dictation.decoding import said
from lipwise.interpret.dictation.settling import log_odds_of
from lipwise.options import Options
from lipwise.units import SAMPLE_RATE
from recipes.calibration import Outcome, regress
from recipes.captions import play, speech
from recipes.corpus import Corpus

_COMBINED = ("bias", "odds", "word_fit", "gop", "noisy", "proposed", "decoder", "agreed", "own_odds")
_LONGEST = 12 * SAMPLE_RATE


def _are_right(words: Sequence[str], truth: Sequence[str]) -> list[bool]:
    blocks = SequenceMatcher(None, words, truth, autojunk=False).get_matching_blocks()
    return [any(start <= at < start + size for start, _, size in blocks) for at in range(len(words))]


def cases(corpus: Corpus) -> Iterator[tuple[list[Outcome], list[Outcome]]]:
    engine = Engine("en-us", options=Options(reject_below=0.2), dictation_model="whisper-base")
    model = engine.speech_model
    assert model is not None
    for samples, truth in [*speech(corpus, np.random.default_rng(0))][::2]:
        if len(samples) > _LONGEST or len(truth) < 3:
            continue
        found = [final.interpretation.decoded for final in play(engine, samples, drafts=False).finals]
        words = [pair for d in found if d for pair in zip(d.best.words, d.word_features[0], strict=True)]
        right = _are_right([word for word, _ in words], truth)
        combined = [Outcome(features, is_right) for (_, features), is_right in zip(words, right, strict=True)]
        tokens = model.decode(model.encode([samples])[0])[0].tokens
        own = [(word, token) for token, group in zip(tokens, said(tokens), strict=True) for word in group]
        alone = [
            Outcome({"bias": 1.0, "decoder": log_odds_of(token.log_probability)}, is_right)
            for (_, token), is_right in zip(own, _are_right([word for word, _ in own], truth), strict=True)
        ]
        yield combined, alone


if __name__ == "__main__":
    both = zip(*cases(Corpus.from_command_line(__doc__)), strict=True)
    for clips, keys in zip(both, (_COMBINED, ("bias", "decoder")), strict=True):
        print(regress([outcome for clip in clips for outcome in clip], keys))
