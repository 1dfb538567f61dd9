"""A model: left-to-right HMM units, the streams that observe them, and the numbers tuned on top."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import get_args

import numpy as np

from lipwise.model.emissions import Emissions, require
from lipwise.model.front_end import FILTERBANK, FrontEnd, Layer
from lipwise.model.ranker import Ranker
from lipwise.model.speaking import SpeakingNetworks
from lipwise.model.tapes import CEPSTRA, Tapes
from lipwise.units import Floats, Ints, Robust, StreamIds

# Where a unit stands in its word, in the order of CMU Sphinx.
INSIDE, FIRST, LAST, ALONE = range(4)


@dataclass(frozen=True, eq=False)
class Units:
    """Phones or whole words. Their states, numbered one unit after another, are context-independent (CI).

    With context, a CI state is refined to a senone. The first senones are the CI states themselves, and
    stand for a unit in any context.
    """

    names: tuple[str, ...]
    lengths: Ints  # states in each unit
    silence: int
    contexts: Ints | None = None  # place in the word x unit x left x right -> row of `sequences`
    sequences: Ints | None = None  # rows of senones

    def __post_init__(self) -> None:
        count = len(self.names)
        require(all(isinstance(name, str) for name in self.names), "a unit's name is not text")
        require(self.lengths.shape == (count,), "units and their lengths disagree")
        require(((self.lengths > 0) & (self.lengths <= 500)).all(), "a unit has no states, or too many")
        require(type(self.silence) is int and 0 <= self.silence < count, "the silence unit is missing")
        require((self.contexts is None) == (self.sequences is None), "the context table is incomplete")
        if self.contexts is not None and self.sequences is not None:
            require(self.contexts.shape == (4, count, count, count), "the context table is misshapen")
            require(self.sequences.ndim == 2 and self.sequences.min() >= 0, "state sequences are misshapen")
            require((self.lengths == self.sequences.shape[1]).all(), "units in context differ in length")
            require(0 <= self.contexts.min() <= self.contexts.max() < len(self.sequences), "bad context")

    @cached_property
    def index(self) -> dict[str, int]:
        return {name: unit for unit, name in enumerate(self.names)}

    @cached_property
    def ci_states(self) -> tuple[tuple[int, ...], ...]:
        """The CI states of each unit."""
        ends = np.cumsum(self.lengths).tolist()
        return tuple(tuple(range(start, end)) for start, end in zip([0, *ends], ends, strict=False))

    @cached_property
    def phones(self) -> Ints:
        """The phone of each CI state. A whole word is cut into its own phones, of about three states."""
        counts = np.maximum(np.rint(self.lengths / 3), 1).astype(np.int32)
        counts[self.silence] = 1
        cuts = zip(np.cumsum(counts) - counts, counts, self.lengths, strict=True)
        return np.concatenate([first + np.arange(n) * count // n for first, count, n in cuts]).astype(
            np.int32
        )

    @property
    def ci_state_count(self) -> int:
        return int(self.lengths.sum())

    @property
    def senone_count(self) -> int:
        return max(self.ci_state_count, 0 if self.sequences is None else int(self.sequences.max()) + 1)

    def in_context(self, unit: int, left: int, right: int, place: int) -> tuple[int, ...]:
        if self.contexts is None or self.sequences is None:
            return self.ci_states[unit]
        return tuple(self.sequences[self.contexts[place, unit, left, right]].tolist())


@dataclass(frozen=True, eq=False)
class Stream:
    """One marginal HMM."""

    name: str
    front_end: FrontEnd
    emissions: Emissions
    pdf_ids: Ints  # CI state, or on chain 0 senone, -> state of `emissions`
    stay: Floats  # each CI state's self-loop probability; the rest moves on
    chain: int = 0  # streams on a chain share one state sequence, with the first one's transitions
    live: bool = True  # False: used only in the final pass

    def __post_init__(self) -> None:
        require(self.front_end.dimensions == self.emissions.dimensions, f"{self.name}: features do not fit")
        require(self.pdf_ids.ndim == 1 and self.pdf_ids.size > 0, f"{self.name}: the pdf ids are misshapen")
        require(
            0 <= self.pdf_ids.min() <= self.pdf_ids.max() < self.emissions.states, f"{self.name}: bad pdf ids"
        )
        require(((self.stay > 0) & (self.stay < 1)).all(), f"{self.name}: a transition is no probability")
        require(type(self.chain) is int and self.chain >= 0, f"{self.name}: bad chain")


@dataclass(frozen=True, eq=False)
class Tuning:
    """Numbers fitted to held-out recordings. An empty table means the general-purpose values."""

    beam: float = 200.0
    min_tokens: int = 0  # kept even outside the beam, since a confident model is sometimes wrong
    asynchrony: int = 2
    robust: Robust = "ud"
    variance_scale: float = 0.3  # of feature variances, before uncertainty decoding sees them
    imputation_scale: float = 0.5  # the same for modified imputation
    score_floor: float = 0.0  # if set, no audio state scores further below a frame's best; see StreamScorers
    language_weight: float = 5.0  # of grammar log-probabilities
    word_penalty: float = 0.0
    silence_penalty: float = 0.0  # off silence's score in the final pass, where drowned sounds hide in it
    posterior_scale: float = 0.1  # turns differences of path scores into log odds
    stream_scales: Mapping[str, float] = field(default_factory=dict)  # even out their ranges; 0 drops one
    reliability: Mapping[str, Mapping[str, float]] = field(default_factory=dict)  # by stream and feature
    acceptance: Mapping[str, float] = field(default_factory=dict)  # logistic: utterance is in the grammar
    correctness: Mapping[str, float] = field(default_factory=dict)  # logistic: a word is right
    verification: Mapping[str, float] = field(default_factory=dict)  # logistic: a word fits its sound
    harmlessness: Mapping[str, float] = field(default_factory=dict)  # logistic: speech may be passed over
    garbage_penalty: float = 0.0  # log odds a frame; 0 means the general-purpose value
    ranker: Ranker | None = None  # for commands, in place of `acceptance`, `correctness` and `harmlessness`

    def __post_init__(self) -> None:
        tables = [self.stream_scales, self.acceptance, self.correctness, self.verification, self.harmlessness]
        tables += self.reliability.values()
        positive = [
            self.beam,
            self.variance_scale,
            self.imputation_scale,
            self.language_weight,
            self.posterior_scale,
        ]
        numbers = [
            *positive,
            self.garbage_penalty,
            self.word_penalty,
            self.silence_penalty,
            self.score_floor,
            self.min_tokens,
            *(value for table in tables for value in table.values()),
        ]
        require(np.isfinite(numbers).all() and min(positive) > 0, "a tuned number is out of range")
        require(type(self.asynchrony) is int and 0 <= self.asynchrony <= 6, "the asynchrony is out of range")
        require(self.robust in get_args(Robust), f"unknown robust rule {self.robust!r}")

    def scale_for(self, robust: Robust) -> np.float32:
        return np.float32(self.imputation_scale if robust == "mi" else self.variance_scale)


@dataclass(frozen=True, eq=False)
class Model:
    units: Units
    streams: tuple[Stream, ...]
    enhancer: tuple[Layer, ...]  # the causal noise-mask network
    pronunciations: Mapping[str, tuple[tuple[str, ...], ...]] = field(default_factory=dict)
    english: bool = False  # the units are ARPAbet phones, so CMUdict extends the pronunciations
    grammar: str | None = None  # the source of the grammar that is used when none is given
    tuning: Tuning = field(default_factory=Tuning)
    tapes: Tapes | None = None  # for the multi-tape decoder, which otherwise reads all the streams
    dictation: Tuning | None = None  # in place of `tuning`, under an n-gram model
    retired: tuple[Stream, ...] = ()  # earlier releases' streams, for the profiles that were made with them
    speaking: SpeakingNetworks | None = None  # without them, the streams' own posteriors say who is speaking

    def __post_init__(self) -> None:
        require(len({stream.name for stream in self.streams}) == len(self.streams) > 0, "bad stream names")
        chains = [stream.chain for stream in self.streams]
        require(chains == sorted(chains), "streams are not in the order of their chains")
        require(len(self.enhancer) > 0, "the noise-mask network is missing")
        require(self.grammar is None or isinstance(self.grammar, str), "the grammar is not text")
        ci_states = self.units.ci_state_count
        for stream in self.streams:
            sizes = (ci_states, self.units.senone_count) if stream.chain == 0 else (ci_states,)
            require(len(stream.pdf_ids) in sizes, f"{stream.name}: the pdf ids do not fit the units")
            require(stream.stay.shape == (ci_states,), f"{stream.name}: transitions do not fit the units")
        spoken = [variant for variants in self.pronunciations.values() for variant in variants]
        require(all(spoken), "a pronunciation is empty")
        used = {unit for variant in spoken for unit in variant}
        require(used <= self.units.index.keys(), "a pronunciation uses a unit that the model lacks")
        if self.speaking is not None:
            phones = int(self.units.phones[-1]) + 1
            require(self.speaking.voice.hidden[0].inputs == phones, "the speaking detector has other phones")
        if self.tapes is not None:
            self._check_tapes(self.tapes)

    @cached_property
    def audio_streams(self) -> StreamIds:
        return tuple(n for n, stream in enumerate(self.streams) if not stream.front_end.is_video)

    @cached_property
    def video_streams(self) -> StreamIds:
        return tuple(n for n, stream in enumerate(self.streams) if stream.front_end.is_video)

    @cached_property
    def live_streams(self) -> StreamIds:
        """The audio streams of the first pass."""
        return tuple(n for n in self.audio_streams if self.streams[n].live) or self.audio_streams

    def _check_tapes(self, tapes: Tapes) -> None:
        phones, first = int(self.units.phones[-1]) + 1, self.streams[0]
        if tapes.landmarks is not None:
            cepstral = first.front_end.source == FILTERBANK and first.front_end.dimensions >= CEPSTRA
            require(cepstral and first.live, "landmarks have no cepstra to be found in")
            require(len(tapes.landmarks.stay) == phones, "the landmark models do not fit the units")
        if tapes.segments is not None:
            require(tapes.segments.emissions.states == phones, "the segment models do not fit the units")
