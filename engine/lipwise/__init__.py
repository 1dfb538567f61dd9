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
from lipwise.options import Options
from lipwise.results import Alternative, Result, Transcript, Word

if TYPE_CHECKING:
    from lipwise.language.grammar import Grammar
    from lipwise.listening.listener import Listener
    from lipwise.model.profile import Profile
    from lipwise.recognizer import Recognizer

__all__ = [
    "Alternative",
    "DeviceError",
    "Grammar",
    "GrammarError",
    "LipwiseError",
    "Listener",
    "MediaError",
    "ModelError",
    "OptionError",
    "Options",
    "Profile",
    "Recognizer",
    "Result",
    "TrainingError",
    "Transcript",
    "Word",
]

# These pull in numba, OpenCV and FFmpeg, which `lipwise --help` and the clients can do without.
_ON_DEMAND = {
    "Grammar": "language.grammar",
    "Listener": "listening.listener",
    "Profile": "model.profile",
    "Recognizer": "recognizer",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _ON_DEMAND:
            raise AttributeError(f"module 'lipwise' has no attribute {name!r}")
        return getattr(import_module(f"lipwise.{_ON_DEMAND[name]}"), name)
