"""What to train."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal, TypeAlias, get_args

from lipwise.errors import OptionError
from lipwise.model.tapes import LANDMARKS, SEGMENTS
from lipwise.units import Decibels

Features: TypeAlias = Literal["mfcc", "rasta-plp", "log-mel", "lips", "landmarks", "segments"]
Covariance: TypeAlias = Literal["diagonal", "full", "block", "global-block", "tied"]


@dataclass(frozen=True)
class StreamPlan:
    features: Features
    covariance: Covariance = "diagonal"

    @classmethod
    def parse(cls, text: str) -> "StreamPlan":
        """From FEATURES or FEATURES:COVARIANCE."""
        features, _, covariance = text.partition(":")
        for choice in get_args(Features):
            for form in get_args(Covariance):
                if (choice, form) == (features, covariance or "diagonal"):
                    return cls(choice, form)
        raise OptionError(
            f"{text!r} is no stream. Use one of {', '.join(get_args(Features))}, "
            f"and after a colon, if you like, one of {', '.join(get_args(Covariance))}."
        )


@dataclass(frozen=True, kw_only=True)
class Plan:
    streams: tuple[StreamPlan, ...] = (StreamPlan("mfcc"), StreamPlan("lips"))
    units: Literal["words", "phones"] = "words"
    lexicon: Path | None = None  # adds to CMUdict; for phones in another language, replaces it
    mixtures: int = 16
    lip_dimensions: int = 24
    asynchrony: int = 2
    tie_variances: bool = True  # of diagonal streams, at the end, which makes imputation faster
    estimate_errors: bool = True  # train an estimator for each diagonal stream, and choose the scoring rule
    noises: tuple[Path, ...] = ()
    noisy_copies: int = 2  # of each clip, when there are noises
    snr: tuple[Decibels, Decibels] = (-5.0, 20.0)

    def __post_init__(self) -> None:
        kinds = [stream.features for stream in self.streams]
        if not kinds or kinds[0] == "lips" or len(set(kinds)) < len(kinds):
            raise OptionError(
                "Name each stream once, with an audio one first: it finds the states for the rest."
            )
        if SEGMENTS in kinds and LANDMARKS not in kinds:
            raise OptionError("Segments run between landmarks, so they need the stream landmarks too.")
        if any(self.covariance(kind) not in ("diagonal", "full") for kind in (LANDMARKS, SEGMENTS)):
            raise OptionError("Landmarks and segments take diagonal or full covariances.")
        if self.units not in ("words", "phones"):
            raise OptionError(f"units is {self.units!r}. Use words or phones.")
        limits = {
            "mixtures": (1, 128),
            "lip_dimensions": (1, 100),
            "asynchrony": (0, 6),
            "noisy_copies": (0, 20),
        }
        for name, (low, high) in limits.items():
            if not low <= getattr(self, name) <= high:
                raise OptionError(
                    f"{name} is {getattr(self, name)}. Use a whole number from {low} to {high}."
                )

    def covariance(self, features: str) -> Covariance:
        return next((name.covariance for name in self.streams if name.features == features), "diagonal")

    def of_frames(self) -> "Plan":
        """The plan without landmarks and segments, and with MFCCs first, since those align their phones."""
        if not any(stream.features == LANDMARKS for stream in self.streams):
            return self
        others = [name for name in self.streams if name.features not in ("mfcc", LANDMARKS, SEGMENTS)]
        first = StreamPlan("mfcc", self.covariance("mfcc"))
        return replace(self, streams=(first, *others), estimate_errors=False)

    @property
    def has_video(self) -> bool:
        return any(stream.features == "lips" for stream in self.streams)
