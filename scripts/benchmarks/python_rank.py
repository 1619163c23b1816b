#!/usr/bin/python3
"""One rank of the benchmark `python`, under `tutti run`. Rank 0 prints "side bytes median_us" per measurement.

Usage: python_rank.py numpy|torch WARMUP_SECONDS BYTES...
"""
import statistics
import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import tutti

BATCHES = 7
BATCH_SECONDS = 0.05
MAX_CALLS = 2000
WIDTHS = [256, 1024]

# These are few, or a slow BLAS would hide the communication.
SAMPLES = 4


def batch(world: tutti.Communicator, call: Callable[[], object], calls: int) -> float:
    """Seconds per call over one batch, on the slowest rank."""
    world.barrier()
    start = time.perf_counter()
    for _ in range(calls):
        call()
    return float(world.allreduce((time.perf_counter() - start) / calls, "max"))


def report(world: tutti.Communicator, side: str, size: int, call: Callable[[], object], min_calls: int = 1) -> None:
    batch(world, call, 3)
    calls = max(min_calls, min(MAX_CALLS, int(BATCH_SECONDS / batch(world, call, 1))))
    median = statistics.median(batch(world, call, calls) for _ in range(BATCHES))
    if world.rank == 0:
        print(f"{side} {size} {median * 1e6:.2f}", flush=True)


def warm_up(world: tutti.Communicator, seconds: float, sizes: list[int]) -> None:
    arrays = [world.client.zeros(size // 4, np.float32) for size in sizes]
    end = time.monotonic() + seconds
    while world.allreduce(time.monotonic() < end, "logical_or"):
        for data in arrays:
            world.allreduce(data)


def time_numpy(warmup: float, sizes: list[int]) -> None:
    with tutti.join() as world:
        warm_up(world, warmup, sizes)
        for size in sizes:
            report(world, "shared", size, partial(world.allreduce, world.client.zeros(size // 4, np.float32)))
            report(world, "ordinary", size, partial(world.allreduce, np.zeros(size // 4, np.float32)))


def time_torch(warmup: float, sizes: list[int]) -> None:
    import torch
    import tutti.torch

    def step(model: Any, optimizer: Any, samples: Any) -> None:
        optimizer.zero_grad()
        model(samples).square().mean().backward()
        optimizer.step()

    torch.distributed.init_process_group("tutti")
    world = tutti.torch.communicator()
    warm_up(world, warmup, sizes)
    for size in sizes:
        report(world, "torch", size, partial(torch.distributed.all_reduce, torch.zeros(size // 4)))

    for backend in ("tutti", "gloo"):
        group = torch.distributed.new_group(backend=backend)
        for width in WIDTHS:
            torch.manual_seed(0)
            layers = [layer for _ in range(4) for layer in (torch.nn.Linear(width, width), torch.nn.Tanh())]
            model = torch.nn.parallel.DistributedDataParallel(torch.nn.Sequential(*layers), process_group=group)
            call = partial(step, model, torch.optim.SGD(model.parameters(), lr=0.01), torch.randn(SAMPLES, width))
            report(world, f"ddp-{backend}", 4 * sum(each.numel() for each in model.parameters()), call, min_calls=5)


if __name__ == "__main__":
    {"numpy": time_numpy, "torch": time_torch}[sys.argv[1]](float(sys.argv[2]), list(map(int, sys.argv[3:])))
