"""Finding, loading and saving model bundles: folders that hold a `model.zip`."""

from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import get_args

from lipwise.errors import ModelError
from lipwise.model.archive import Format
from lipwise.model.emissions import Emissions
from lipwise.model.front_end import Estimator, FrontEnd, Layer
from lipwise.model.hmm import Model, Stream, Tuning, Units
from lipwise.model.ranker import Perceptron, Ranker
from lipwise.model.separator import ResidualBlock, Separator
from lipwise.model.speaking import Embedder, SpeakingNetworks
from lipwise.model.tapes import Landmarks, Segments, Tapes
from lipwise_models import BUNDLES

FILE_NAME, VARIANT_NAME = "model.zip", "variant.zip"


@dataclass(frozen=True)
class Layers:
    layers: tuple[Layer, ...]


@dataclass(frozen=True)
class Variant:
    """A built-in model that is another one less some streams, so that their weights ship only once."""

    parent: str
    without: tuple[str, ...]
    tuning: Tuning
    dictation: Tuning | None

    def of(self, parent: Model) -> Model:
        streams = tuple(stream for stream in parent.streams if stream.name not in self.without)
        return replace(parent, streams=streams, tuning=self.tuning, dictation=self.dictation)


_PARTS = (Units, Stream, Tuning, FrontEnd, Estimator, Layer, Tapes, Landmarks, Segments, *get_args(Emissions))
BUNDLE = Format("model bundle", 3, Model, (*_PARTS, SpeakingNetworks, Embedder, Ranker, Perceptron))
VARIANT = Format("model variant", 2, Variant, (Tuning, Ranker, Perceptron, Layer))
NETWORK = Format("network", 1, Layers, (Layer,))
SEPARATOR = Format("separator", 1, Separator, (ResidualBlock, Layer))
ENHANCER = BUNDLES / "enhancer" / "network.zip"
SEPARATOR_FILE = BUNDLES / "separator" / "network.zip"


def builtin_names() -> list[str]:
    return sorted(
        path.parent.name for name in (FILE_NAME, VARIANT_NAME) for path in BUNDLES.glob(f"*/{name}")
    )


def locate(model: str | Path) -> Path:
    """The folder of a built-in name or a path. A name wins; write ./name for a folder."""
    if isinstance(model, str) and model in builtin_names():
        return BUNDLES / model
    path = Path(model)
    if path.name == FILE_NAME and path.is_file():
        return path.parent
    if not path.is_dir():
        raise ModelError(f"{model}: no such model. Give a folder, or one of {', '.join(builtin_names())}.")
    return path


def load_bundle(folder: Path) -> Model:
    return BUNDLE.read(folder / FILE_NAME)


def save_bundle(model: Model, folder: Path) -> None:
    BUNDLE.write(model, folder / FILE_NAME)


@cache
def shipped_enhancer() -> tuple[Layer, ...]:
    """The noise-mask network that new models start with. Each bundle keeps its own copy."""
    return NETWORK.read(ENHANCER).layers


@cache
def shipped_separator() -> Separator:
    """It suits any model and language, so bundles do not keep a copy."""
    return SEPARATOR.read(SEPARATOR_FILE)
