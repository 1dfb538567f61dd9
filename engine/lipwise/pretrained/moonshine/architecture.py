"""Moonshine tiny's sizes and files, which the code that writes its graphs shares."""

import math

DIMENSIONS, LAYERS, HEADS, HEAD_WIDTH = 288, 6, 8, 36
WIDE, ROTATED = 1152, 32  # dimensions: inside a feed-forward block, and of a head that carry the position
POSITIONS = 1250  # the most frames or tokens: 30 s, the most that it was trained on
START, END, TEXT_TOKENS = 1, 2, 32_000  # tokens from the last on are special
CONVOLUTIONS = (127, 64), (7, 3), (3, 2)  # taps, and stride
_PACES = [math.prod(stride for _, stride in CONVOLUTIONS[:n]) for n in range(len(CONVOLUTIONS) + 1)]
STRIDE = _PACES[-1]
SPAN = 1 + sum((taps - 1) * pace for (taps, _), pace in zip(CONVOLUTIONS, _PACES, strict=False))
LONG = 500  # frames: the memory that a longer input took is given back

ENCODER, CROSS = (f"moonshine-{part}.onnx" for part in ("encoder", "cross"))
DECODER, TOKENIZER = "moonshine-decoder.bin", "moonshine-tokenizer.bin"
WAY_OUT = "use --model en-us-light, which does without"
