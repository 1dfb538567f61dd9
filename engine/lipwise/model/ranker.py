"""The networks that say how likely a command is to be right. `interpret/commands/` makes their features."""

from dataclasses import dataclass

from lipwise.model.emissions import require
from lipwise.model.front_end import Layer


@dataclass(frozen=True, eq=False)
class Perceptron:
    """From named features to log odds. A feature that is not given counts as zero."""

    features: tuple[str, ...]
    hidden: Layer  # rectified
    output: Layer

    def __post_init__(self) -> None:
        require(all(isinstance(name, str) for name in self.features), "a feature has no name")
        shape = self.hidden.inputs, self.hidden.outputs, self.output.outputs
        require(shape == (len(self.features), self.output.inputs, 1), "a ranker's network is misshapen")


@dataclass(frozen=True, eq=False)
class Ranker:
    word: Perceptron  # that a word was said
    segment: Perceptron  # that ignoring a stretch of other speech changes nothing
    sentence: Perceptron  # that the meaning is right; it reads what the other two gave

    @property
    def reads_transcript(self) -> bool:
        return "transcribed" in self.word.features
