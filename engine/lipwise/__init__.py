"""Real-time audiovisual speech recognition: it listens and reads lips together."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from lipwise.errors import (
    DeviceError,
    GrammarError,
    LipwiseError,
    MediaError,
    ModelError,
    OptionError,
    TrainingError,
)

if TYPE_CHECKING:
    from lipwise.language.grammar.sources import Grammar
    from lipwise.model.profile import Profile
    from lipwise.options import Options
    from lipwise.recognizer import Recognizer
    from lipwise.results import Alternative, Item, PassedOver, Question, Result, Transcript, Word
    from lipwise.streaming.listener import Listener

__all__ = [
    "Alternative",
    "DeviceError",
    "Grammar",
    "GrammarError",
    "Item",
    "LipwiseError",
    "Listener",
    "MediaError",
    "ModelError",
    "OptionError",
    "Options",
    "PassedOver",
    "Profile",
    "Question",
    "Recognizer",
    "Result",
    "TrainingError",
    "Transcript",
    "Word",
]

# These pull in numpy, numba, OpenCV and FFmpeg, which must wait until their threads have been limited.
_ON_DEMAND = {
    "Grammar": "language.grammar.sources",
    "Listener": "streaming.listener",
    "Options": "options",
    "Profile": "model.profile",
    "Recognizer": "recognizer",
    **dict.fromkeys(
        ("Alternative", "Item", "PassedOver", "Question", "Result", "Transcript", "Word"), "results"
    ),
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _ON_DEMAND:
            raise AttributeError(f"module 'lipwise' has no attribute {name!r}")
        return getattr(import_module(f"lipwise.{_ON_DEMAND[name]}"), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
