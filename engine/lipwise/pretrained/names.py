"""Which speech model a name stands for."""

from pathlib import Path

from lipwise.errors import ModelError
from lipwise.model.hmm import Model
from lipwise.pretrained.model import SpeechModel
from lipwise.pretrained.moonshine.model import Moonshine
from lipwise.units import Device

DEFAULT = Moonshine()
MULTILINGUAL = "whisper-base"  # the largest that keeps up with a live talker on part of a core

PACKED: dict[str, SpeechModel] = {model.description.name: model for model in (DEFAULT,)}
"""Those that come with Lipwise. A stream that reads one's encoding has its name as `FrontEnd.source`."""


def speech_model_for(
    model: Model, choice: SpeechModel | str | Path | None, device: Device
) -> SpeechModel | None:
    """The user's `choice` or else the one whose encoder the acoustic model runs anyway, if there is one."""
    if choice is None:
        sources = (stream.front_end.source for stream in model.streams)
        return next((PACKED[source] for source in sources if source in PACKED), None)
    if not model.english:
        raise ModelError(
            "A dictation model needs an English acoustic model, such as en-us, to align its words."
        )
    if isinstance(choice, SpeechModel):
        return choice
    from lipwise.pretrained.whisper.folders import whisper_folder
    from lipwise.pretrained.whisper.model import Whisper  # it imports SciPy

    return PACKED.get(str(choice)) or Whisper(whisper_folder(choice), device, Path(choice).name)
