"""Our own kernels for networks against ONNX Runtime, on the shipped weights and synthetic inputs.

python -m benchmarks.networks
"""

import sys
from collections.abc import Callable, Sequence

import numpy as np
from benchmarks.tables import Table
from benchmarks.timing import race

from graphs.face import INPUT, to_onnx
from graphs.onnx_writer import OnnxGraph
from lipwise.features.layers import LayerStack
from lipwise.features.video.face_networks import mesh_graph, mesh_network
from lipwise.model.front_end import Layer, context
from lipwise.model.loading import load_model
from lipwise.pretrained.runtime import open_session
from lipwise.units import BLOCK, Frames

WORTH_KEEPING = 1.5
FRAMES = 320


def in_onnx_runtime(layers: Sequence[Layer], step: int, size: int) -> Callable[[Frames], Frames]:
    """One call for each `size` frames. Every layer's context is an input and an output.

    Its outputs are those of `LayerStack`, but later by the right context.
    """
    spans = [layer.offsets[-1] - layer.offsets[0] for layer in layers]
    held = {
        f"held{n}": (span, layer.inputs)
        for n, (layer, span) in enumerate(zip(layers, spans, strict=True))
        if span
    }
    graph, x, kept = OnnxGraph(), "frames", []
    for name, shape in {x: (size, layers[0].inputs), **held}.items():
        graph.input(name, shape)
    for n, (layer, span) in enumerate(zip(layers, spans, strict=True)):
        rows = np.arange(layer.offsets[-1] % step, size, step) if n == 0 else np.arange(size // step)
        rows, joined = rows - layer.offsets[0], x
        if span:
            joined = graph.node("Concat", f"held{n}", x, axis=0)
            kept.append(graph.node("Gather", joined, (size // step if n else size) + np.arange(span)))
        x = graph.node("Flatten", graph.node("Gather", joined, rows[:, None] + layer.offsets))
        x = graph.node("Gemm", x, layer.weight, layer.bias)
        x = x if layer.activation == "linear" else graph.node("Relu", x)
        x = graph.node("Add", x, graph.node("Gather", joined, rows)) if layer.activation == "residual" else x
    session = open_session(graph.model([x, *kept]))

    def run(frames: Frames) -> Frames:
        state, outputs = [np.zeros(shape, np.float32) for shape in held.values()], []
        for at in range(0, len(frames), size):
            given = dict(zip(held, state, strict=True), frames=frames[at : at + size])
            output, *state = session.run(None, given)
            outputs.append(output.repeat(step, axis=0))
        return np.concatenate(outputs)

    return run


def networks() -> Table:
    table = Table("CPU ms", ("Network", "Input", "Ours", "ONNX Runtime", "Ratio"))
    rng, model = np.random.default_rng(0), load_model("en-us")[0]

    def compare(name: str, given: str, ours: Callable, theirs: Callable, items: Sequence) -> np.ndarray:
        return add(
            name,
            given,
            np.array([timing.ms for timing in race({0: ours, 1: theirs}, items, rounds=9).values()]),
        )

    def add(name: str, given: str, ms: np.ndarray) -> np.ndarray:
        table.rows.append((name, given, f"{ms[0]:.2f}", f"{ms[1]:.2f}", f"{ms[1] / ms[0]:.1f}"))
        return ms

    mesh = open_session(to_onnx(mesh_graph()))
    pictures = list(rng.integers(256, size=(5, 192, 192, 3), dtype=np.uint8))
    of_mesh = compare(
        "Face mesh",
        "One face",
        mesh_network().run,
        lambda x: mesh.run(None, {INPUT: x[None] / np.float32(255)}),
        pictures,
    )
    total = np.zeros(2)
    network, encoder, _, lips = (stream.front_end for stream in model.streams)
    for name, layers, step, size in (
        ("Noise mask", model.enhancer, 1, BLOCK),
        ("Live network", network.layers, network.step, BLOCK),
        ("Lips", lips.layers, lips.step, BLOCK),
        ("The encoder's head", encoder.layers, encoder.step, FRAMES),
    ):

        def ours(
            frames: Frames, layers: Sequence[Layer] = layers, step: int = step, size: int = size
        ) -> Frames:
            stack = LayerStack(layers, step)
            return np.concatenate([stack.push(frames[at : at + size]) for at in range(0, FRAMES, size)])

        inputs = list(rng.standard_normal((3, FRAMES, layers[0].inputs), np.float32))
        theirs, late = (
            in_onnx_runtime(layers, step, size),
            context(layers, step)[1] - layers[0].offsets[-1] % step,
        )
        same = np.allclose(ours(inputs[0])[100:200], theirs(inputs[0])[100 + late :][:100], atol=1e-2)
        table.expect(same, f"the same outputs: {name}")
        total += compare(name, f"{FRAMES} frames, {size} at a time", ours, theirs, inputs)
    for name, (kernel_ms, other) in {
        "mesh": of_mesh,
        "time-delay": add("Those four, which share a kernel", "", total),
    }.items():
        table.expect(other >= WORTH_KEEPING * kernel_ms, f"{WORTH_KEEPING} times the library's speed: {name}")
    return table


if __name__ == "__main__":
    print(found := networks())
    sys.exit(bool(found.missed))
