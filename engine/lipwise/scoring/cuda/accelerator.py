"""The networks on the GPU. Each is put there at its first use, or stays on the CPU with a warning."""

import threading
from collections.abc import Callable, Hashable, Sequence
from typing import Any

from lipwise.errors import ModelError
from lipwise.features.video.face_networks import mesh_graph
from lipwise.model.front_end import Layer
from lipwise.pretrained.encoder_weights import encoder_weights
from lipwise.scoring.cuda.batching import Gpu, logger
from lipwise.scoring.cuda.encoder import CudaEncoder
from lipwise.scoring.cuda.face_mesh import CudaFaceMesh
from lipwise.scoring.cuda.time_delay import CudaTimeDelay
from lipwise.units import Floats, Frames, Image, Samples


class CudaAccelerator:
    def __init__(self, gpu: Gpu) -> None:
        self._gpu, self._loading = gpu, threading.Lock()
        self._networks: dict[Hashable, Callable[..., Any] | None] = {}

    def time_delay(self, layers: Sequence[Layer], step: int, frames: Frames, steps: range) -> Frames | None:
        network = self._loaded(layers[0], "A network", lambda: CudaTimeDelay(self._gpu, layers, step))
        return network(frames, steps) if network else None

    def face_mesh(self, pixels: Image) -> list[Floats] | None:
        network = self._loaded("mesh", "The face mesh", lambda: CudaFaceMesh(self._gpu, mesh_graph()))
        return network(pixels) if network else None

    def encoder(self, waveform: Samples) -> Frames | None:
        network = self._loaded("encoder", "The encoder", lambda: CudaEncoder(self._gpu, encoder_weights()))
        return network(waveform) if network else None

    def _loaded(
        self, key: Hashable, name: str, load: Callable[[], Callable[..., Any]]
    ) -> Callable[..., Any] | None:
        if self._gpu.fault:
            return None
        with self._loading:
            if key not in self._networks:
                try:
                    self._networks[key] = load()
                except ModelError:
                    raise
                except Exception as error:  # CuPy's errors share no base class
                    self._networks[key] = None
                    logger.warning("%s runs on the CPU, because the GPU did not take it: %s.", name, error)
            return self._networks[key]
