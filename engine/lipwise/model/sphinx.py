"""CMU Sphinx acoustic models, tied-mixture or continuous, as our own units and stream."""

import logging
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TypeVar

import numpy as np

from lipwise.errors import ModelError
from lipwise.model import sphinx_files as files
from lipwise.model.cepstral import BIN_HERTZ, cosine_transform, mel_edges, triangles, with_dynamics
from lipwise.model.emissions import DiagonalMixtures, Emissions, TiedMixtures, require
from lipwise.model.front_end import FILTERBANK, FrontEnd, Layer
from lipwise.model.hmm import Stream, Units
from lipwise.units import PRE_EMPHASIS, SAMPLE_RATE, WINDOW, Floats
from lipwise_models import SPHINX

T = TypeVar("T")

_log = logging.getLogger("lipwise")

# Times a dimension's median; set by hand. The files hold variances near zero, which the robust rules favour.
_VARIANCE_FLOOR = 0.1
# Sphinx's feature type 1s_c_d_dd, and its defaults for what feat.params leaves out.
_DIFFERENCES = ([1.0], [-1.0, 0, 0, 0, 1], [1.0, 0, -1, 0, -1, 0, 1])
_DEFAULTS = {
    "samprate": "16000",
    "nfilt": "40",
    "ncep": "13",
    "lowerf": "133.33334",
    "upperf": "6855.4976",
    "lifter": "0",
    "transform": "legacy",
    "remove_noise": "no",
    "alpha": "0.97",
    "wlen": "0.025625",
    "round_filters": "yes",
    "unit_area": "yes",
    "doublebw": "no",
    "logspec": "no",
    "smoothspec": "no",
}
# Settings that leave the features as they are, or that Lipwise's own means and endpoints replace.
_HARMLESS = (
    "nfft",
    "model",
    "cmninit",
    "ceplen",
    "dither",
    "seed",
    "remove_dc",
    "remove_silence",
    "input_endian",
)
_FLAGS = {"yes": True, "true": True, "1": True, "no": False, "false": False, "0": False}
_WINDOW_SLACK = 0.001  # seconds; Sphinx's default and our own differ by less
_SUPPORTED = {
    "feat": ("1s_c_d_dd",),
    "agc": ("none",),
    "varnorm": ("no",),
    "cmn": ("batch", "current", "live", "prior"),
    "frate": ("100",),
    "transform": ("legacy", "dct", "htk"),
    "svspec": ("0-12/13-25/26-38", "0-38"),
}


def english_folder() -> Path:
    """CMU's US English acoustic model. CMUdict and the language model are beside it."""
    if not SPHINX.is_dir():
        raise ModelError(
            f"{SPHINX}: CMU's English data is missing. The package build adds it, so install again."
        )
    return SPHINX / "en-us"


def read_sphinx(folder: Path) -> tuple[Units, Stream]:
    def read(name: str, reader: Callable[[Path], T]) -> T:
        try:
            return reader(folder / name)
        except OSError as error:
            raise ModelError(f"{folder / name}: cannot read this Sphinx file: {error.strerror}.") from error
        except (ValueError, LookupError, ArithmeticError) as error:
            raise ModelError(f"{folder / name}: this Sphinx file cannot be used: {error}.") from error

    definition = read("mdef", files.read_definition)
    units = read("mdef", lambda _: _units(definition))
    means, variances = read("means", files.read_gaussians), read("variances", files.read_gaussians)
    if (folder / "mixture_weights").exists():
        weights = np.maximum(read("mixture_weights", files.read_counts), np.float32(1e-7))
    else:
        weights = read("sendump", lambda path: files.read_sendump(path, means.shape[1]))
    front_end = read("feat.params", _front_end)
    if (folder / "feature_transform").exists():
        front_end = read("feature_transform", lambda path: _transformed(front_end, path, means[0, :, 0].size))

    def assemble(path: Path) -> Stream:
        # Our HMMs have no skip transitions: a skip's probability joins that of moving on.
        stay = np.einsum("mss->ms", files.read_counts(path)[definition.matrices, :, :-1]).ravel()
        floor = _VARIANCE_FLOOR * np.median(variances[:, :, ::8], axis=(0, 2), keepdims=True)
        emissions = _emissions(definition, means, np.maximum(variances, floor + 1e-8), weights)
        pdf_ids = np.arange(units.senone_count, dtype=np.int32)
        return Stream("sphinx", front_end, emissions, pdf_ids, np.clip(stay, 0.01, 0.99))

    return units, read("transition_matrices", assemble)


def _units(definition: files.Definition) -> Units:
    count, length = len(definition.phones), definition.states.shape[1]
    require("SIL" in definition.phones, "it has no phone SIL")
    require(count <= 200, "it has more than 200 phones")
    require(np.array_equal(definition.states[:count].ravel(), np.arange(count * length)), "odd base states")
    sequences, rows = np.unique(definition.states, axis=0, return_inverse=True)
    contexts = np.full((4, count, count, count), -1, np.int32)
    contexts[tuple(definition.triphones.T)] = rows[count:]
    # An unlisted triphone borrows from another place in the word, and failing that is the base phone.
    for fallback in (*contexts.copy(), rows[:count, None, None]):
        contexts = np.where(contexts < 0, fallback, contexts).astype(np.int32)
    lengths = np.full(count, length, np.int32)
    return Units(definition.phones, lengths, definition.phones.index("SIL"), contexts, sequences)


def _emissions(
    definition: files.Definition, means: np.ndarray, variances: np.ndarray, weights: np.ndarray
) -> Emissions:
    states, bases = len(weights), len(definition.phones)
    if len(means) == states and means.shape[1] == 1:
        return DiagonalMixtures(weights[:, 0], means[:, 0], variances[:, 0])
    codebooks = np.zeros(states, np.int32)
    if len(means) == states:
        codebooks[:] = np.arange(states)
    elif len(means) > 1:
        require(len(means) == bases, "its codebooks match neither the phones nor the states")
        codebooks[definition.states] = np.concatenate([np.arange(bases), definition.triphones[:, 1]])[:, None]
    return TiedMixtures(means, variances, codebooks, np.ascontiguousarray(weights))


def _front_end(path: Path) -> FrontEnd:
    words = path.read_text(encoding="utf-8-sig").split()
    settings = _DEFAULTS | {k.lstrip("-"): v for k, v in zip(words[::2], words[1::2], strict=True)}
    for name, known in _SUPPORTED.items():
        require(settings.get(name, known[0]) in known, f"-{name} must be one of {', '.join(known)}")
    for name in ("logspec", "smoothspec"):
        require(not _flag(settings, name), f"-{name} must be no")
    _warn_of_ignored(path, settings)
    filters, bands = _filters(settings), int(settings["nfilt"])
    transform = cosine_transform(bands, int(settings["ncep"]), float(settings["lifter"]))
    if settings["transform"] != "dct":
        transform[:, 0] *= np.sqrt(2)
    if settings["transform"] == "legacy":
        transform /= np.sqrt(2 * bands)
        transform[0] /= 2
    layers = (with_dynamics(transform, _DIFFERENCES),)
    track_floor = _flag(settings, "remove_noise")
    return FrontEnd(FILTERBANK, layers, filters=filters, enhance=True, track_floor=track_floor)


def _filters(settings: Mapping[str, str]) -> Floats:
    bands, rate = int(settings["nfilt"]), float(settings["samprate"])
    require(0 < bands <= 80, "-nfilt must be from 1 to 80")
    edges, reach = mel_edges(bands, float(settings["lowerf"]), float(settings["upperf"])), 1
    if _flag(settings, "doublebw"):  # each filter reaches its second neighbours
        step = (700 + edges[1]) / (700 + edges[0])
        edges, reach = np.array([(700 + edges[0]) / step - 700, *edges, (700 + edges[-1]) * step - 700]), 2
    require(edges[0] > -1 and edges[-1] < SAMPLE_RATE / 2 + 1, "its filterbank does not fit 16 kHz audio")
    if _flag(settings, "round_filters"):  # each corner moves to the nearest bin of Sphinx's own FFT
        spacing = rate / (int(settings.get("nfft", 0)) or (256 if rate <= 8000 else 512))
        edges = np.floor(edges / spacing + 0.5) * spacing
    corners = [edges[band : band + 2 * reach + 1 : reach] for band in range(bands)]
    require((np.diff(corners) > 0).all(), "its filters are narrower than its FFT bins")
    filters = np.hstack([triangles(band) for band in corners])
    if _flag(settings, "unit_area"):
        filters *= np.array([2 / (band[2] - band[0]) for band in corners], np.float32)
    if (alpha := float(settings["alpha"])) != PRE_EMPHASIS:
        # All streams share one spectrum, so the filters make up the difference in pre-emphasis.
        require(0 <= alpha <= 1, "-alpha must be from 0 to 1")
        theirs = np.abs(1 - alpha * np.exp(2j * np.pi * BIN_HERTZ / rate))
        ours = np.abs(1 - PRE_EMPHASIS * np.exp(2j * np.pi * BIN_HERTZ / SAMPLE_RATE))
        filters *= np.square(theirs / ours).astype(np.float32)[:, None]
    return filters


def _flag(settings: Mapping[str, str], name: str) -> bool:
    require(settings[name].lower() in _FLAGS, f"-{name} must be yes or no")
    return _FLAGS[settings[name].lower()]


def _warn_of_ignored(path: Path, settings: Mapping[str, str]) -> None:
    ignored = sorted(settings.keys() - {*_DEFAULTS, *_SUPPORTED, *_HARMLESS})
    if abs(float(settings["wlen"]) - WINDOW / SAMPLE_RATE) > _WINDOW_SLACK:
        ignored.append("wlen")
    if ignored:
        listed = ", ".join(f"-{name} {settings[name]}" for name in ignored)
        _log.warning("%s: Lipwise cannot follow %s, so this model may be less accurate.", path, listed)


def _transformed(front_end: FrontEnd, path: Path, dimensions: int) -> FrontEnd:
    (layer,) = front_end.layers
    weight = layer.weight @ files.read_transform(path)[:dimensions].T
    layers = (Layer(layer.offsets, weight, np.zeros(weight.shape[1], np.float32)),)
    return FrontEnd(FILTERBANK, layers, 1, front_end.filters, front_end.enhance, front_end.track_floor)
