"""A listener's options, with the model's own values filled in."""

from dataclasses import dataclass

from lipwise.errors import ModelError
from lipwise.model.hmm import Model
from lipwise.options import Options
from lipwise.search.base import Pruning
from lipwise.search.compiled import Chosen, CompiledGrammar
from lipwise.search.dictation import CompiledDictation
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

    @classmethod
    def of(cls, model: Model, options: Options) -> "Setup":
        video = [stream.front_end.is_video for stream in model.streams]
        ears = tuple(n for n, seen in enumerate(video) if not seen and options.streams != "video")
        eyes = tuple(n for n, seen in enumerate(video) if seen and options.streams != "audio")
        if not ears + eyes:
            raise ModelError(f"This model has no {options.streams} stream. Use the streams that it has.")
        tuning = model.tuning
        asynchrony = tuning.asynchrony if options.asynchrony is None else options.asynchrony
        pruning = Pruning(options.beam or tuning.beam, options.max_tokens)
        return cls(model, options, ears, eyes, options.robust or tuning.robust, asynchrony, pruning)

    def suited_to(self, compiled: CompiledGrammar) -> "Setup":
        """Dictation has a tuning of its own."""
        return Setup.of(compiled.model, self.options) if isinstance(compiled, CompiledDictation) else self

    def warnings(self, compiled: CompiledGrammar) -> tuple[str, ...]:
        if isinstance(compiled, CompiledDictation) and self.options.decoder == "multitape":
            return (
                *compiled.warnings,
                "Dictation has a search of its own, so the multi-tape decoder is not used.",
            )
        return compiled.warnings

    def prepare(self, compiled: CompiledGrammar) -> None:
        """Build the networks of both passes, with a face and without."""
        for ears in (self.live_ears, self.ears):
            for face in (False, True):
                compiled.prepare(self.chosen(ears, face), self.asynchrony, self.options.decoder)

    @property
    def live_ears(self) -> Chosen:
        """The audio streams of the first pass."""
        return tuple(n for n in self.ears if self.model.streams[n].live) or self.ears

    def chosen(self, ears: Chosen, face: bool) -> Chosen:
        return tuple(sorted(ears + self.eyes)) if face or not ears else ears
