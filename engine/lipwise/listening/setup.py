"""A listener's options, with the model's own values filled in."""

from dataclasses import dataclass, replace

from lipwise.errors import ModelError
from lipwise.model.hmm import Model
from lipwise.options import Options
from lipwise.search.base import Pruning
from lipwise.search.compiled import Chosen, CompiledGrammar
from lipwise.search.dictation.compiled import CompiledDictation
from lipwise.units import Robust


@dataclass(frozen=True)
class Setup:
    model: Model
    options: Options
    ears: Chosen  # the audio streams in use
    eyes: Chosen  # the video streams in use
    robust: Robust
    asynchrony: int
    pruning: Pruning
    lips_add: bool = False  # to the weight of the audio, rather than taking from it

    @classmethod
    def of(cls, model: Model, options: Options) -> "Setup":
        video = [stream.front_end.is_video for stream in model.streams]
        ears = tuple(n for n, seen in enumerate(video) if not seen and options.streams != "video")
        eyes = tuple(n for n, seen in enumerate(video) if seen and options.streams != "audio")
        if not ears + eyes:
            raise ModelError(f"This model has no {options.streams} stream. Use the streams that it has.")
        tuning = model.tuning
        asynchrony = tuning.asynchrony if options.asynchrony is None else options.asynchrony
        pruning = Pruning(options.beam or tuning.beam, options.max_tokens, min_tokens=tuning.min_tokens)
        return cls(model, options, ears, eyes, options.robust or tuning.robust, asynchrony, pruning)

    def suited_to(self, compiled: CompiledGrammar) -> "Setup":
        """Dictation has a tuning of its own."""
        if isinstance(compiled, CompiledDictation):
            return replace(Setup.of(compiled.model, self.options), lips_add=True)
        return self

    @property
    def live_ears(self) -> Chosen:
        """The audio streams of the first pass."""
        return tuple(n for n in self.ears if self.model.streams[n].live) or self.ears

    def chosen(self, ears: Chosen, face: bool) -> Chosen:
        return tuple(sorted(ears + self.eyes)) if face or not ears else ears
