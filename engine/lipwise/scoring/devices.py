"""Choosing a back end, and making scorers on it."""

from typing import Literal, TypeAlias

from lipwise.errors import DeviceError
from lipwise.model.emissions import Emissions
from lipwise.scoring.cpu import CpuScorer
from lipwise.scoring.reference import ReferenceScorer
from lipwise.scoring.scorer import Scorer
from lipwise.units import Device, Ints, Robust

Backend: TypeAlias = Literal["reference", "cpu", "cuda"]


def choose_backend(device: Device) -> tuple[Backend, str]:
    """The back end for a device setting, and why."""
    if device == "cuda":
        raise DeviceError("There is no CUDA back end yet. Use the device cpu.")
    return "cpu", "the CPU was asked for" if device == "cpu" else "there is no CUDA back end yet"


def make_scorer(
    emissions: Emissions, states: Ints | None = None, robust: Robust = "none", backend: Backend = "cpu"
) -> Scorer:
    """A scorer whose columns are `states`, in that order; all of the model's if None."""
    return (ReferenceScorer if backend == "reference" else CpuScorer)(emissions, states, robust)
