#!/usr/bin/python3
"""One rank of the benchmark `sparse`. Rank 0 prints "density overlap seconds bytes dense_seconds dense_bytes".

Usage: sparse_rank.py LENGTH REPEATS DENSITY...
"""
import statistics
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import tutti

WARMUP_SECONDS = 2


def sent_bytes() -> int:
    return int(Path("/sys/class/net/eth0/statistics/tx_bytes").read_text())


def measure(world: tutti.Communicator, call: Callable[[], Any], repeats: int) -> tuple[Any, list[float]]:
    """The result, and the median seconds and bytes of the rank that took most."""
    result, costs, warm = call(), [], time.monotonic() + WARMUP_SECONDS
    while world.allreduce(time.monotonic() < warm, "logical_or"):
        call()
    for _ in range(repeats):
        world.barrier()
        before, start = sent_bytes(), time.perf_counter()
        call()
        seconds = time.perf_counter() - start
        world.barrier()
        costs.append(world.allreduce([seconds, sent_bytes() - before], "max"))
    return result, [statistics.median(column) for column in zip(*costs)]


def main(length: int, repeats: int, densities: list[float]) -> None:
    with tutti.connect(timeout=60) as client, client.join(call_timeout=120) as world:
        for density in densities:
            for overlap, seed in [("independent", world.rank), ("identical", 0)]:
                indices = np.sort(np.random.default_rng(seed).choice(length, int(length * density), replace=False))
                vector, out = client.zeros(length, np.float32), client.zeros(length, np.float32)
                vector[indices] = world.rank + 1
                entries, sparse = measure(
                    world, partial(world.sparse_allreduce, indices, vector[indices], length), repeats)
                total, dense = measure(world, partial(world.allreduce, vector, out=out), repeats)
                filled = np.flatnonzero(total)
                if not (np.array_equal(entries.indices, filled) and np.array_equal(entries.values, total[filled])):
                    sys.exit(f"The sparse and the dense result differ on rank {world.rank}.")
                if world.rank == 0:
                    print(density, overlap, *sparse, *dense)


if __name__ == "__main__":
    main(int(sys.argv[1]), int(sys.argv[2]), list(map(float, sys.argv[3:])))
