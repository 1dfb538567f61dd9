"""Prints the coefficients of dictation's regressions, which go with the speech model and not with a bundle.

python -m recipes.captions DATA WORK

`STANDS` and `HOLDS_SPEECH` are in interpret/dictation/settling.py, and `IS_SPEECH` in interpreter.py beside
it. `HOLDS_SPEECH` reads what `STANDS` gives, so run this again after changing that. The speech is that of
talkers whom no network was trained on, and the music is synthetic.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from lipwise.engine import Engine
from lipwise.final.final_pass import Final
from lipwise.interpret.dictation.context import Piece, words_of
from lipwise.interpret.dictation.settling import HOLDS_SPEECH, draft_features
from lipwise.media.recording import read_audio
from lipwise.options import Options
from lipwise.results import Result, Word
from lipwise.streaming.steps import PendingDraft, PendingFinal
from lipwise.units import SAMPLE_RATE, Samples
from recipes.backgrounds import Backgrounds, music, unit_power
from recipes.calibration import Outcome, regress
from recipes.channels import coloured, mu_law
from recipes.corpus import Corpus

_STANDS = (
    *("bias", "decoder", "next", "mean", "lead", "repeated", "first", "agreed"),
    *("gop", "fit", "margin", "noisy"),
)
_IS_SPEECH = ("bias", "tree", "decoder", "share_agreed", "blurred")
_SPEECH = {"librispeech/train": 36, "learners/train": 90, "an4/train": 20, "words/train": 60}  # clips of each
_SOUNDS = 100  # of each kind
_INVENTED = 3  # how much a draft of music counts, against one of speech; set by hand


@dataclass
class Played:
    drafts: list[list[Piece]] = field(default_factory=list)  # the pieces that each judged
    finals: list[Final] = field(default_factory=list)
    words: list[Word] = field(default_factory=list)


def play(engine: Engine, samples: Samples, *, drafts: bool) -> Played:
    online, played, settled = engine.online(), Played(), 0
    online.shows_partials = drafts
    for steps in (online.accept_waveform(np.pad(samples, (SAMPLE_RATE // 4, SAMPLE_RATE))), online.flush()):
        for step in steps:
            if isinstance(step, PendingDraft):
                known = step.run().context
                played.drafts.append([*known.settled[settled:], *known.tentative])
                settled = len(known.settled)
            elif isinstance(step, PendingFinal):
                played.finals.append(step.run())
            elif isinstance(step, Result) and step.is_final:
                played.words, settled = [*played.words, *step.words], 0
    return played


def standing(pieces: list[Piece], words: list[Word]) -> Iterator[Outcome]:
    """A piece stands if the final has its words there, and none in a gap before it."""
    before = None
    for piece in pieces:
        first, last = piece.words[0], piece.words[-1]
        there = [word.word for word in words if word.start < last.end and word.end > first.start]
        since = before.words[-1].end if before and before.words[-1].end <= first.start else first.start
        since = first.start - 1.5 if piece.features["first"] else since
        missed = any(since <= word.start and word.end <= first.start for word in words)
        yield Outcome(piece.features, not missed and all(word.word in there for word in piece.words))
        before = piece


def speech(corpus: Corpus, rng: np.random.Generator) -> Iterator[tuple[Samples, list[str]]]:
    sounds = _backgrounds(corpus, rng)
    for name, count in _SPEECH.items():
        clips = corpus.by_talker(name, held_out=True)
        for at in rng.permutation(len(clips))[:count]:
            samples = unit_power(coloured(read_audio(clips[at].media), 1.0, rng))
            noise = (sounds.babble if rng.random() < 0.5 else sounds.noise)(len(samples))
            samples = samples + noise * np.float32(10 ** (-rng.choice([2, 6, 10, 14, 20, 30, 40]) / 20))
            samples *= np.float32(0.5 / np.abs(samples).max())
            yield mu_law(samples) if rng.random() < 0.2 else samples, list(clips[at].words)


def no_speech(corpus: Corpus, rng: np.random.Generator) -> Iterator[Samples]:
    sounds = _backgrounds(corpus, rng)
    for _ in range(_SOUNDS):
        length = round(rng.uniform(1, 5) * SAMPLE_RATE)
        event = sounds.event(length // 2) * np.exp(-np.linspace(0, rng.uniform(0, 10), length // 2))
        for sound in (music(length, rng), tune(length, rng), tune(length, rng), event, sounds.noise(length)):
            yield (sound / 20).astype(np.float32)


def tune(length: int, rng: np.random.Generator) -> Samples:
    """Music at its most like speech: one part in a voice's range, with vibrato and resonances that move."""
    beat, times = round(rng.uniform(0.15, 0.6) * SAMPLE_RATE), np.arange(length) / SAMPLE_RATE
    notes, place = np.divmod(np.arange(length), beat)
    pitch = rng.uniform(80, 220) * 2 ** (rng.integers(12, size=notes[-1] + 1)[notes] / 12)
    pitch *= 1 + rng.uniform(0, 0.03) * np.sin(2 * np.pi * 5.5 * times)
    peaks = [
        centre
        * (1 + rng.uniform(0.1, 0.5) * np.sin(2 * np.pi * (rng.uniform(0.5, 3) * times + rng.random())))
        for centre in (550, 1500)
    ]
    phase, tilt, sound = 2 * np.pi * np.cumsum(pitch) / SAMPLE_RATE, rng.uniform(0, 1), np.zeros(length)
    for harmonic in range(1, 18):
        resonance = sum(1 / (1 + ((harmonic * pitch - peak) / 120) ** 2) for peak in (*peaks, 2600))
        sound += np.sin(harmonic * phase) * (0.03 + resonance) / harmonic**tilt
    is_played = (rng.random(notes[-1] + 1) < 0.9)[notes]
    return unit_power(sound * is_played * np.sin(np.pi * place / beat) ** rng.uniform(0, 0.6))


def _backgrounds(corpus: Corpus, rng: np.random.Generator) -> Backgrounds:
    voices = [read_audio(clip.media) for clip in corpus.by_talker("librispeech/train")[::40]]
    return Backgrounds(corpus, voices, rng)


def cases(corpus: Corpus) -> tuple[list[Outcome], list[Outcome], list[Outcome]]:
    """For each of the regressions. Speech that came out as nonsense says nothing to the last two."""
    engine, rng = Engine("en-us", "dictation", options=Options(reject_below=0.01)), np.random.default_rng(0)
    stands, holds_speech, is_speech = list[Outcome](), list[Outcome](), list[Outcome]()
    for samples, said in (*speech(corpus, rng), *((sound, []) for sound in no_speech(corpus, rng))):
        whole, drafts = play(engine, samples, drafts=False), play(engine, samples, drafts=True).drafts
        for final in whole.finals:
            if (decoded := final.interpretation.decoded) is not None and "tree" in decoded.features:
                is_right = np.mean([word in said for word in decoded.best.words]) > 0.25
                is_speech += [Outcome(decoded.features, bool(said))] * (bool(is_right) or not said)
        if said or any(final.interpretation.decoded for final in whole.finals):
            stands += standing([piece for draft in drafts for piece in draft], whole.words if said else [])
        for draft in filter(None, drafts):
            if not said or np.mean([word.word in said for word in words_of(draft)]) > 0.5:
                holds_speech.append(Outcome(draft_features(draft), bool(said), 1 if said else _INVENTED))
    return stands, holds_speech, is_speech


if __name__ == "__main__":
    names = _STANDS, tuple(HOLDS_SPEECH), _IS_SPEECH
    for outcomes, keys in zip(cases(Corpus.from_command_line(__doc__)), names, strict=True):
        print(regress(outcomes, keys))
