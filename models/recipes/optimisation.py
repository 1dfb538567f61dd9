"""The training loop: Muon for the inner matrices, AdamW for the rest, and checkpoints to resume from."""

import math
import time
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import torch

_MOMENTUM = 0.95
_NEWTON_SCHULZ = (3.4445, -4.7750, 2.0315)  # Jordan et al. (2024), "Muon"


def fit(
    network: torch.nn.Module,
    loss: Callable[[], torch.Tensor],
    steps: int,
    rate: float,
    decay: float = 0.05,
    checkpoint: Path | None = None,
    matrices: Sequence[torch.Tensor] = (),
) -> None:
    """The learning rate falls linearly. A run that resumes from its `checkpoint` draws other batches.

    `matrices` are those that Muon updates: by default, all of a `Network`'s but the last.
    """
    matrices = matrices or [layer.affine.weight for layer in network.layers[:-1]]
    others = [p for p in network.parameters() if all(p is not matrix for matrix in matrices)]
    adam = torch.optim.AdamW(others, rate, betas=(0.9, 0.98), weight_decay=0.01, fused=True)
    momenta, done = [torch.zeros_like(matrix) for matrix in matrices], 0
    if checkpoint is not None and checkpoint.exists():
        weights, moments, momenta, done = torch.load(checkpoint)
        network.load_state_dict(weights)
        adam.load_state_dict(moments)
    network.train()
    losses, started = [], time.process_time()
    for step in range(done, steps):
        value = loss()
        if not value.isfinite():
            raise FloatingPointError(f"The loss is {value.item()} at step {step}.")
        value.backward()
        now = adam.param_groups[0]["lr"] = rate * min((step + 1) / 30, 1, 1.4 * (1 - step / steps))
        adam.step()
        with torch.no_grad(), half_precision():
            for matrix, momentum in zip(matrices, momenta, strict=True):
                update = _orthogonalised(
                    matrix.grad.lerp(momentum.lerp_(matrix.grad, 1 - _MOMENTUM), _MOMENTUM)
                )
                # Scaled to the size of AdamW's updates, so that one rate serves both.
                matrix.mul_(1 - now * decay).sub_(update, alpha=now * 0.2 * math.sqrt(max(matrix.shape)))
        network.zero_grad()
        losses.append(value.item())
        if (step + 1) % math.ceil(steps / 20) == 0:
            print(
                f"step {step + 1}: loss {np.mean(losses):.3f}, {time.process_time() - started:.0f} s",
                flush=True,
            )
            losses = []
            if checkpoint is not None:
                draft = checkpoint.with_suffix(".part")
                torch.save((network.state_dict(), adam.state_dict(), momenta, step + 1), draft)
                draft.replace(checkpoint)
    network.eval()


def _orthogonalised(update: torch.Tensor) -> torch.Tensor:
    """PyTorch's own Muon always uses bfloat16, which many processors only emulate."""
    if len(update) > update.shape[1]:
        return _orthogonalised(update.T).T
    a, b, c = _NEWTON_SCHULZ
    update = update / (update.norm() + 1e-12)
    for _ in range(4):
        gram = update @ update.T
        update = torch.addmm(update, torch.addmm(gram, gram, gram, beta=b, alpha=c), update, beta=a)
    return update


def half_precision() -> torch.autocast:
    """Products in bfloat16 where the processor has it, which is four times as fast."""
    return torch.autocast("cpu", torch.bfloat16, enabled=torch.cpu._is_avx512_bf16_supported())


def seeded(seed: int) -> np.random.Generator:
    torch.manual_seed(seed)
    torch.set_flush_denormal(True)
    return np.random.default_rng(seed)
