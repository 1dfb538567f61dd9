"""Choosing a back end, and putting scorers and networks on it."""

import os
from functools import cache
from typing import Literal, TypeAlias, get_args

from lipwise.cache_folders import writable_folder
from lipwise.errors import DeviceError, ModelError, OptionError
from lipwise.features.accelerator import accelerated
from lipwise.model.emissions import Emissions
from lipwise.model.hmm import Model
from lipwise.scoring.cpu import CpuScorer
from lipwise.scoring.cuda.accelerator import CudaAccelerator
from lipwise.scoring.cuda.batching import Gpu, logger
from lipwise.scoring.cuda.scorer import CudaScorer
from lipwise.scoring.gpu_trial import trial
from lipwise.scoring.reference import ReferenceScorer
from lipwise.scoring.scorer import Scorer
from lipwise.units import Device, Ints, Robust

Backend: TypeAlias = Literal["reference", "cpu", "cuda"]


def choose_backend(device: Device, model: Model | None = None) -> tuple[Backend, str]:
    """The back end for a device setting, and why. Unasked, a GPU must first prove itself on the `model`."""
    _check("device", device, Device)
    if device == "cpu":
        return "cpu", "the CPU was asked for"
    gpu = _gpu(required=device == "cuda")
    if isinstance(gpu, str):
        return "cpu", gpu
    if gpu.fault is None and device == "auto" and model is not None:
        agrees_and_wins, verdict = trial(gpu, model)
        return "cuda" if agrees_and_wins else "cpu", verdict
    if gpu.fault is None:
        return "cuda", f"{gpu.runtime.name} is available"
    if device == "cuda":
        raise _unusable(gpu.fault)
    return "cpu", gpu.fault


def make_scorer(
    emissions: Emissions, states: Ints | None = None, robust: Robust = "none", backend: Backend = "cpu"
) -> Scorer:
    """A scorer whose columns are `states`, in that order; all of the model's if None.

    The first scorer of a model packs its parameters, which must not change afterwards. Later ones
    share them, and cost well under a millisecond.
    """
    _check("robust", robust, Robust)
    _check("backend", backend, Backend)
    if backend == "reference":
        return ReferenceScorer(emissions, states, robust)
    if backend == "cuda" and isinstance(gpu := _gpu(required=True), Gpu) and gpu.fault is None:
        try:
            return CudaScorer(gpu, emissions, states, robust, CpuScorer(emissions, states, robust))
        except ModelError:
            raise
        except Exception as error:  # a running service outlives a GPU that is full or has failed
            logger.warning("A model is scored on the CPU, because the GPU did not take it: %s.", error)
    return CpuScorer(emissions, states, robust)


def with_networks_on(backend: Backend, model: Model) -> Model:
    if backend == "cuda" and isinstance(gpu := open_gpu(), Gpu):
        return accelerated(model, CudaAccelerator(gpu))
    return model


def _check(name: str, value: str, choices: object) -> None:
    if value not in get_args(choices):
        raise OptionError(f"{name} is {value!r}. Use one of {', '.join(get_args(choices))}.")


def _unusable(reason: str) -> DeviceError:
    return DeviceError(f"CUDA cannot be used: {reason}. Choose the device cpu or auto.")


def _gpu(required: bool) -> Gpu | str:
    gpu = open_gpu()
    if required and isinstance(gpu, str):
        raise _unusable(gpu)
    return gpu


@cache
def open_gpu() -> Gpu | str:
    """The process's one GPU, or why there is none."""
    if (folder := writable_folder()) is not None:  # CuPy's default is in a home, which a service may lack
        os.environ.setdefault("CUPY_CACHE_DIR", str(folder / "cupy"))
    try:
        return Gpu()
    except DeviceError as error:
        return str(error)
    except Exception as error:  # CuPy's errors share no base class
        return f"CuPy could not start ({type(error).__name__}: {' '.join(str(error).split())})"
