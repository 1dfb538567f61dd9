"""The settings of one listener or transcription."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from numbers import Integral, Real
from typing import Literal, TypeAlias, get_args

from lipwise.errors import OptionError
from lipwise.languages import language_code
from lipwise.units import MAX_MICROPHONES, Degrees, Robust, Seconds

Streams: TypeAlias = Literal["both", "audio", "video"]
Decoder: TypeAlias = Literal["token", "wfst", "multitape"]

MAX_BOOSTS = 1000
MAX_BOOST_LENGTH = 100  # characters
_WIDEST_ARRAY, _CLOSEST = 0.5, 0.005  # metres

_RANGES = {
    "reject_below": (0, 1),
    "alternatives": (0, 100),
    "asynchrony": (0, 6),
    "asynchrony_ms": (0, 500),
    "beam": (1, float("inf")),
    "max_tokens": (10, 10_000_000),
    "end_silence": (0.1, 5),
    "max_utterance": (1, 120),
    "video_wait": (0, 10),
    "field_of_view": (20, 170),
}
_WHOLE = ("alternatives", "asynchrony", "max_tokens")
_MODEL_CHOOSES = ("robust", "asynchrony", "asynchrony_ms", "beam")


@dataclass(frozen=True, kw_only=True)
class Options:
    """Where the default is None, the model's own value is used."""

    streams: Streams = "both"
    """Listen, read lips, or both."""
    robust: Robust | None = None
    """Plain scoring, modified imputation or uncertainty decoding. The last two cost more time."""
    decoder: Decoder = "token"
    """Token passing, a determinised transducer, or streams on their own clocks."""
    reject_below: float = 0.5
    """The least confidence that gives words. Higher drops more stray speech, and more real speech."""
    alternatives: int = 0
    """How long an N-best list finals carry."""
    gate: bool = True
    """Ignore speech while the visible face is still, and a voice that is not the customer's."""
    learn: bool = True
    """Learn the talker's lips and voice from clearly heard utterances. Nothing is stored."""
    asynchrony: int | None = None
    """How many states the streams may drift apart inside a word. Zero is lockstep; more is slower."""
    asynchrony_ms: float | None = None
    """The same in milliseconds, for the multi-tape decoder, which ignores `asynchrony`."""
    beam: float | None = None
    """Tokens this far below the best log-likelihood are dropped. Wider is slower and safer."""
    max_tokens: int = 5000
    """The most tokens that survive a frame."""
    end_silence: Seconds = 0.5
    """Silence that ends a sentence that cannot go on. One that could waits twice as long, and an
    unfinished one four times. Shorter answers sooner and cuts off slow talkers."""
    max_utterance: Seconds = 20.0
    """An utterance is ended at this length whatever is heard, which bounds memory."""
    video_wait: Seconds = 0.5
    """How far audio may run ahead of video before it is recognised without it."""
    boost: Sequence[str] = ()
    """Names and jargon that dictation favours, and prints as typed here. Other grammars ignore it."""
    strict: bool = False
    """The whole utterance must be a sentence of the grammar: no speech is passed over."""
    microphones: Sequence[float] = ()
    """Each channel's place in a row, in metres from the camera towards the right of its picture."""
    field_of_view: Degrees = 70.0
    """Across the camera's picture. With `microphones`, it turns a face's place into a bearing."""
    language: str | None = None
    """What is spoken, such as "de", or "auto" to detect it. Any but English needs a multilingual model."""
    speakers: bool = False
    """Transcribe everybody, whatever `gate` says, and give each word of a final its `speaker`."""

    def __post_init__(self) -> None:
        given = {k: v for k, v in vars(self).items() if v is not None or k not in _MODEL_CHOOSES}
        for name, kinds in (("streams", Streams), ("robust", Robust), ("decoder", Decoder)):
            if name in given and given[name] not in (choices := get_args(kinds)):
                raise OptionError(f"{name} is {given[name]!r}. Use one of {', '.join(choices)}.")
        object.__setattr__(self, "boost", _terms(self.boost))
        object.__setattr__(self, "microphones", _places(self.microphones))
        object.__setattr__(self, "language", _language(self.language))
        for name in ("gate", "learn", "strict", "speakers"):
            if not isinstance(given[name], bool):
                raise OptionError(f"{name} is {given[name]!r}. Use true or false.")
        for name, (low, high) in _RANGES.items():
            value = given.get(name, low)
            kind, noun = (Integral, "a whole number") if name in _WHOLE else (Real, "a number")
            if isinstance(value, bool) or not isinstance(value, kind) or not low <= float(value) <= high:
                raise OptionError(f"{name} is {value!r}. Use {noun} from {low} to {high}.")


def _language(language: object) -> str | None:
    code = language_code(language) if isinstance(language, str) else None
    if code is None and language is not None:
        raise OptionError(
            f"language is {repr(language)[:40]}, which no speech model knows. Use a code such as de, or auto."
        )
    return code


def _terms(boost: object) -> tuple[str, ...]:
    if not isinstance(boost, list | tuple) or not all(isinstance(term, str) for term in boost):
        raise OptionError('boost must be a list of words and phrases, such as ["Kreuzberg"].')
    terms = tuple(" ".join(term.split()) for term in boost[: MAX_BOOSTS + 1])
    if len(terms) > MAX_BOOSTS or any(len(term) > MAX_BOOST_LENGTH for term in terms):
        raise OptionError(f"boost takes up to {MAX_BOOSTS} terms of up to {MAX_BOOST_LENGTH} characters.")
    return terms


def _places(microphones: object) -> tuple[float, ...]:
    if not isinstance(microphones, list | tuple) or not all(
        isinstance(place, Real) and not isinstance(place, bool) for place in microphones
    ):
        raise OptionError("microphones must be a list of places in metres, such as [-0.04, 0.04].")
    if len(microphones) == 1 or len(microphones) > MAX_MICROPHONES:
        raise OptionError(f"microphones takes the places of 2 to {MAX_MICROPHONES}, not {len(microphones)}.")
    places = sorted(microphones)
    if not all(-_WIDEST_ARRAY <= place <= _WIDEST_ARRAY for place in places):
        raise OptionError(f"microphones are placed in metres, up to {_WIDEST_ARRAY} from the camera.")
    if any(right - left < _CLOSEST for left, right in pairwise(places)):
        raise OptionError("Two of the microphones have the same place. Give each its own, in metres.")
    return tuple(map(float, microphones))
