"""The optimisation loop that every network shares."""

from collections.abc import Callable

import torch
from torch import Tensor, nn

Advance = Callable[[float], None]
"""Told of each further share of a training that is done."""


def optimise(
    network: nn.Module, loss: Callable[[], Tensor], *, steps: int, rate: float, decay: float, advance: Advance
) -> None:
    optimiser = torch.optim.AdamW(network.parameters(), rate, weight_decay=decay, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, rate, total_steps=max(steps, 20), pct_start=0.1)
    # Half precision is up to three times as fast where the processor has it, and far slower elsewhere.
    halved = bool(getattr(torch.cpu, "_is_avx512_bf16_supported", bool)())
    torch.set_flush_denormal(True)
    network.train()
    for _ in range(steps):
        optimiser.zero_grad()
        with torch.autocast("cpu", torch.bfloat16, enabled=halved):
            value = loss()
        torch.autograd.backward(value)
        nn.utils.clip_grad_norm_(network.parameters(), 1.0)
        optimiser.step()
        schedule.step()
        advance(1 / steps)
    network.eval()
    torch.set_flush_denormal(False)
