"""Time-delay networks on the GPU. Each is put there at its first use, or stays on the CPU with a warning."""

import threading
from collections.abc import Sequence

from lipwise.model.front_end import Layer
from lipwise.scoring.cuda.batching import Gpu, logger
from lipwise.scoring.cuda.time_delay import CudaTimeDelay
from lipwise.units import Frames


class CudaAccelerator:
    def __init__(self, gpu: Gpu) -> None:
        self._gpu, self._loading = gpu, threading.Lock()
        self._networks: dict[Layer, CudaTimeDelay | None] = {}  # by the first layer

    def time_delay(self, layers: Sequence[Layer], step: int, frames: Frames, steps: range) -> Frames | None:
        if self._gpu.fault:
            return None
        with self._loading:
            if layers[0] not in self._networks:
                self._networks[layers[0]] = self._upload(layers, step)
        network = self._networks[layers[0]]
        return network(frames, steps) if network else None

    def _upload(self, layers: Sequence[Layer], step: int) -> CudaTimeDelay | None:
        try:
            return CudaTimeDelay(self._gpu, layers, step)
        except Exception as error:  # CuPy's errors share no base class
            logger.warning("A network runs on the CPU, because the GPU did not take it: %s.", error)
            return None
