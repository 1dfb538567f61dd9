"""What the speech model hears in an utterance, without the grammar, and where each of its words lies."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from lipwise.acoustic.aligner import StateScores
from lipwise.acoustic.search import UtteranceSearch
from lipwise.fusion.confidence import Alignment
from lipwise.language.display import spoken_forms
from lipwise.pretrained.model import Encoding, SpeechModel, Token, Transcription
from lipwise.search.edits import repeats
from lipwise.units import seconds_to_frames

_LEAST_SPEECH = 8  # frames, below which the model would make words up; set by hand
_MOST_FORMS = 3
_PUNCTUATION = '.,;:!?"'


class SpokenWord(NamedTuple):
    word: str  # in lower case, with numbers as words
    start: int
    end: int
    place: int  # of its token
    log_probability: float  # its share of the token's

    @property
    def middle(self) -> int:
        return (self.start + self.end) // 2


@dataclass(frozen=True)
class OpenTranscript:
    tokens: Sequence[Token] = ()
    words: Sequence[SpokenWord] = ()  # none if the tokens cannot be aligned
    nbest: Sequence[Transcription] = ()  # none without a speech model
    alignment: Alignment | None = None
    states: StateScores | None = None
    rescorer: tuple[SpeechModel, Encoding] | None = None
    frames: np.ndarray | slice = field(
        default_factory=lambda: slice(None)
    )  # the rows of `states` that it has

    @property
    def text(self) -> str:
        return as_text(self.tokens)

    def words_in(self, start: int, end: int) -> list[SpokenWord]:
        return [word for word in self.words if start <= word.middle < end]

    def tokens_in(self, start: int, end: int) -> list[Token]:
        return [
            self.tokens[place] for place in dict.fromkeys(word.place for word in self.words_in(start, end))
        ]

    def spliced(self, frames: np.ndarray) -> "OpenTranscript":
        """As `scored.spliced`. Its text is no longer the audio's, so no other can be scored against it."""
        assert self.alignment is not None
        moved = {int(frame): at for at, frame in enumerate(frames)}
        kept = (word for word in self.words if word.start in moved and word.end - 1 in moved)
        words = sorted(
            (w._replace(start=moved[w.start], end=moved[w.end - 1] + 1) for w in kept), key=lambda w: w.start
        )
        alignment = Alignment(*(rows[frames] for rows in vars(self.alignment).values()))
        return replace(self, words=words, alignment=alignment, rescorer=None, frames=frames)


def open_transcript(model: SpeechModel | None, search: UtteranceSearch) -> OpenTranscript:
    scored, scorer = search.scored, search.scorer
    if (
        model is None
        or scored.waveform is None
        or (search.evidence.speech_posteriors > 0.8).sum() < _LEAST_SPEECH
    ):
        return OpenTranscript()
    if len(scored.video_quality) > seconds_to_frames(model.description.longest):
        return OpenTranscript()
    encoding = scored.waveform.encoded_by(model)
    nbest = model.decode(encoding)
    states = StateScores(
        scorer.aligner, scored.features, scored.reliability, scorer.garbage_penalty(scored.snr)
    )

    def forms(token: Token) -> list[tuple[str, ...]]:
        return [
            f for f in spoken_forms(token.text)[:_MOST_FORMS] if f and all(map(scorer.aligner.pronounce, f))
        ]

    tokens = [token for token in nbest[0].tokens if forms(token)]
    once = _without_repeats(tokens)  # a model tends to say a lone word twice, and the sound tells if it was
    texts = [tokens] if once == tokens else [once, tokens]
    aligned = [(found, text) for text in texts if (found := states.align([*map(forms, text)]))]
    if not aligned:  # they are too many for the frames
        return OpenTranscript(once)
    found, tokens = max(aligned, key=lambda pair: pair[0].score)
    words = [
        SpokenWord(*span, place, tokens[place].log_probability / found.places.count(place))
        for span, place in zip(found.spans, found.places, strict=True)
    ]
    return OpenTranscript(tokens, words, nbest, found.alignment, states, (model, encoding))


def bare(token: Token) -> str:
    return token.text.strip(_PUNCTUATION)


def as_text(tokens: Sequence[Token]) -> str:
    return " ".join(map(bare, tokens))


def certainty(log_probability: float) -> float:
    """As a feature: log odds, from about -1.5 to 1.5."""
    probability = math.exp(log_probability)
    return math.log((probability + 2e-3) / (1 - probability + 2e-3)) / 4


def _without_repeats(tokens: Sequence[Token]) -> list[Token]:
    kept = list(tokens)
    while (again := next(repeats([bare(token).lower() for token in kept]), None)) is not None:
        del kept[again.start : again.end]
    return kept
