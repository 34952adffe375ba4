"""The optimisation loop that every network shares."""

from collections.abc import Callable, Sequence

import torch
from torch import Tensor, nn
from torch.optim import AdamW, Muon, Optimizer

Advance = Callable[[float], None]
"""Told of each further share of a training that is done."""

_MUON_RATE, _MUON_DECAY = 8e-3, 0.2


def optimise(
    network: nn.Module,
    loss: Callable[[], Tensor],
    *,
    steps: int,
    rate: float,
    decay: float,
    advance: Advance,
    matrices: Sequence[Tensor] = (),
) -> None:
    """Train with AdamW at this `rate` and `decay`, but the `matrices`, each (1, rows, columns), with Muon.

    Muon moves a matrix as far in its weak directions as in its strong ones, and so needs fewer steps.
    """
    others = [each for each in network.parameters() if not any(each is matrix for matrix in matrices)]
    optimisers: list[Optimizer] = [AdamW(others, rate, weight_decay=decay, fused=True)]
    if views := [matrix.detach()[0] for matrix in matrices]:  # Muon takes two axes alone
        optimisers.append(Muon(views, _MUON_RATE, _MUON_DECAY, adjust_lr_fn="match_rms_adamw"))
    schedules = [
        torch.optim.lr_scheduler.OneCycleLR(
            each, each.defaults["lr"], max(steps, 20), pct_start=0.1, cycle_momentum=isinstance(each, AdamW)
        )
        for each in optimisers
    ]
    # Half precision is up to three times as fast where the processor has it, and far slower elsewhere.
    halved = bool(getattr(torch.cpu, "_is_avx512_bf16_supported", bool)())
    torch.set_flush_denormal(True)
    network.train()
    for _ in range(steps):
        network.zero_grad()
        with torch.autocast("cpu", torch.bfloat16, enabled=halved):
            value = loss()
        torch.autograd.backward(value)
        nn.utils.clip_grad_norm_(network.parameters(), 1.0)
        for view, matrix in zip(views, matrices, strict=True):
            view.grad = None if matrix.grad is None else matrix.grad[0]
        for optimiser, schedule in zip(optimisers, schedules, strict=True):
            optimiser.step()
            schedule.step()
        advance(1 / steps)
    network.eval()
    torch.set_flush_denormal(False)
