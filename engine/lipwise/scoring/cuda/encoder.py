"""Moonshine's encoder on the GPU, in float32. Utterances differ in length, so each is a batch of its own."""

from typing import NamedTuple

import numpy as np

from lipwise.pretrained.encoder_weights import Affine, EncoderWeights
from lipwise.pretrained.moonshine_graphs import CONVOLUTIONS, DIMENSIONS, HEADS
from lipwise.scoring.cuda.batching import Gpu, Job
from lipwise.scoring.cuda.network_program import (
    THREADS,
    DenseWeights,
    Matrix,
    NetworkProgram,
    thread_blocks_for,
)
from lipwise.scoring.cuda.runtime import DeviceArray
from lipwise.units import Frames, Samples

_ACTIVATIONS = "tanh", "gelu", "gelu"  # of the convolutions


class _Block(NamedTuple):
    attention_norm: DeviceArray
    projections: DenseWeights
    mixing: DenseWeights
    perceptron_norm: DeviceArray
    widening: DenseWeights
    narrowing: DenseWeights


class CudaEncoder:
    def __init__(self, gpu: Gpu, weights: EncoderWeights) -> None:
        self._gpu, upload = gpu, gpu.runtime.upload

        def dense(own: Affine) -> DenseWeights:
            return DenseWeights(
                upload(own.table), upload(np.arange(own.taps, dtype=np.int32)), own.table.shape[1]
            )

        self._convolutions = [dense(own) for own in weights.convolutions]
        self._group_norm, self._last_norm = upload(weights.group_norm), upload(weights.last_norm)
        self._speeds = upload(weights.rotary_speeds)
        self._blocks = [
            _Block(*(dense(part) if isinstance(part, Affine) else upload(part) for part in block))
            for block in weights.blocks
        ]

    def __call__(self, waveform: Samples) -> Frames | None:
        program, frames = NetworkProgram(len(waveform)), Matrix(0, len(waveform), 1)
        for weights, (_, stride), activation in zip(
            self._convolutions, CONVOLUTIONS, _ACTIVATIONS, strict=True
        ):
            target = program.matrix((frames.rows - weights.offsets.size) // stride + 1, weights.outputs)
            frames = program.dense(frames, target, weights, activation, stride=stride)
            if activation == "tanh":
                program.add("standardise", 1, frames.at, frames.at, frames.size, self._group_norm, DIMENSIONS)
        program.outputs = [self._transformer(program, frames)]
        out = np.empty((frames.rows, DIMENSIONS), np.float32)
        return out if self._gpu.run([Job(program, waveform, out)]) else None

    def _transformer(self, program: NetworkProgram, frames: Matrix) -> Matrix:
        rows, pairs = frames.rows, self._speeds.size
        narrow, wide = program.matrix(rows, DIMENSIONS), program.matrix(rows, 4 * DIMENSIONS)

        def normalised(table: DeviceArray) -> Matrix:
            program.add("standardise", rows, frames.at, narrow.at, DIMENSIONS, table, DIMENSIONS)
            return narrow

        for block in self._blocks:
            program.dense(
                normalised(block.attention_norm), wide._replace(columns=3 * DIMENSIONS), block.projections
            )
            program.add(
                "rotate",
                thread_blocks_for(2 * rows * HEADS * pairs),
                wide.at,
                rows,
                HEADS,
                self._speeds,
                pairs,
            )
            program.add("attend", -(-rows * HEADS // THREADS), wide.at, narrow.at, rows, HEADS)
            program.dense(narrow, frames, block.mixing, skip=frames.at)
            program.dense(normalised(block.perceptron_norm), wide, block.widening, "gelu")
            program.dense(wide, frames, block.narrowing, skip=frames.at)
        return normalised(self._last_norm)
