"""What a listener knows of the person in front of it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from lipwise.adaptation.voiceprint import Speaker, Voiceprint
from lipwise.fusion.av_sync import OffsetEstimate
from lipwise.model.hmm import Model
from lipwise.model.profile import AdaptationStatistics, Profile

_MOST_FRAMES = 20_000.0  # older statistics fade beyond this, as the light and the pose drift; set by hand
_MEMORY = 0.7  # of the validation margin, from one utterance to the next; set by hand


@dataclass(frozen=True, eq=False)
class Talker:
    """Immutable: a final pass takes one and returns the next. Mappings are by stream."""

    enrolled: Mapping[int, AdaptationStatistics] = field(default_factory=dict)
    statistics: Mapping[int, AdaptationStatistics] = field(default_factory=dict)
    advantage: Mapping[int, float] = field(default_factory=dict)  # of adapted scores over the model's own
    face: int | None = None  # the one that spoke last
    offset: OffsetEstimate = field(default_factory=OffsetEstimate)  # the camera's, so it outlasts a face
    voice: Voiceprint | None = None  # of that face
    speakers: tuple[Speaker, ...] = ()  # all who have spoken, if they are told apart

    @staticmethod
    def of(model: Model, profile: Profile | None) -> "Talker":
        by_name = profile.habits if profile else {}
        enrolled = {
            n: by_name[stream.name] for n, stream in enumerate(model.streams) if stream.name in by_name
        }
        return Talker(enrolled, enrolled)

    def profile(self, model: Model) -> Profile:
        return Profile({model.streams[stream].name: kept for stream, kept in self.statistics.items()})

    def with_face(self, face: int) -> "Talker":
        """Another face starts again from the profile."""
        if self.face in (None, face):
            return replace(self, face=face)
        return replace(self, face=face, statistics=self.enrolled, advantage={}, voice=None)

    def trusts(self, stream: int) -> bool:
        """Not if adapting did worse than the model alone on the recent clear utterances."""
        return stream in self.statistics and self.advantage.get(stream, 0.0) >= 0

    def validated(self, stream: int, advantage: float) -> "Talker":
        pooled = _MEMORY * self.advantage.get(stream, 0.0) + advantage
        return replace(self, advantage={**self.advantage, stream: pooled})

    def with_statistics(self, stream: int, new: AdaptationStatistics) -> "Talker":
        if known := self.statistics.get(stream):
            new += known.faded(min(1.0, _MOST_FRAMES / float(known.counts.sum())))
        return replace(self, statistics={**self.statistics, stream: new})
