"""A model by name or folder, whether that holds a bundle or a CMU Sphinx model."""

from functools import cache
from pathlib import Path

from lipwise.errors import ModelError
from lipwise.model.bundle import FILE_NAME, VARIANT, VARIANT_NAME, load_bundle, locate, shipped_enhancer
from lipwise.model.hmm import Model, Tuning
from lipwise.model.sphinx import read_sphinx
from lipwise_models import BUNDLES


def load_model(model: str | Path) -> tuple[Model, Path | None]:
    """The model, and the lexicon file that came with it if it is a Sphinx model."""
    folder = locate(model)
    if folder.parent == BUNDLES:
        return _builtin(folder), None
    if (folder / FILE_NAME).exists():
        return load_bundle(folder), None
    # Sphinx models come both as the acoustic folder itself and as a folder that holds it and a lexicon.
    definitions = sorted(folder.glob("mdef")) or sorted(folder.glob("*/mdef"))
    if not definitions:
        raise ModelError(f"{folder}: this is no model. It has neither a {FILE_NAME} nor a Sphinx mdef file.")
    acoustic = definitions[0].parent
    units, stream = read_sphinx(acoustic)
    lexicons = [
        path
        for place in (acoustic, acoustic.parent)
        for kind in ("*.dict", "*.dic")
        for path in sorted(place.glob(kind))
    ]
    tuning = Tuning(beam=120.0, variance_scale=0.15, imputation_scale=0.03)
    return Model(units, (stream,), shipped_enhancer(), tuning=tuning), next(iter(lexicons), None)


@cache
def _builtin(folder: Path) -> Model:
    if (folder / VARIANT_NAME).exists():
        variant = VARIANT.read(folder / VARIANT_NAME)
        return variant.of(_builtin(BUNDLES / variant.parent))
    return load_bundle(folder)
