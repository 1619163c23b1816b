#!/usr/bin/python3
"""All ranks of the benchmark `tolerance`. Kills two agents in a loop of allreduces, and prints the seconds lost.

Usage: tolerance_ranks.py RANK=PID RANK=PID AGENT...
"""
import os
import signal
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np

import tutti

CALLS_BEFORE = 200
TIMEOUT_SECONDS = 60


def loop(agents: list[str], rank: int, busy: threading.Event) -> tuple[list[int], float]:
    """Every sum, and when the first came that lacks two ranks. Each rank adds a digit of its own."""
    sums: list[int] = []
    with tutti.connect(agents[rank]) as client:
        world = client.join(
            f"tolerance-{os.getpid()}", rank, len(agents), timeout=TIMEOUT_SECONDS, call_timeout=TIMEOUT_SECONDS,
            tolerated_failures=2)
        while True:
            total = world.allreduce(np.full(128, 10 ** rank, np.int64))
            call = world.last_call
            if call is None or (total != sum(10 ** each for each in call.contributors)).any():
                sys.exit(f"Rank {rank} got {total[0]} from {call}.")
            sums.append(int(total[0]))
            if len(sums) == CALLS_BEFORE:
                busy.set()
            if len(call.absent) == 2:
                return sums, time.perf_counter()


def main() -> None:
    victims = {int(rank): int(pid) for rank, pid in (each.split("=") for each in sys.argv[1:3])}
    agents = sys.argv[3:]
    busy = threading.Event()
    with ThreadPoolExecutor(len(agents)) as pool:
        loops = [pool.submit(loop, agents, rank, busy) for rank in range(len(agents))]
        if not busy.wait(TIMEOUT_SECONDS):
            sys.exit(f"The loop did not begin: {loops[0].exception()}")
        killed = time.perf_counter()
        for pid in victims.values():
            os.kill(pid, signal.SIGKILL)
        results = [each.result() for rank, each in enumerate(loops) if rank not in victims]
    if any(sums != results[0][0] for sums, _ in results):
        sys.exit("The survivors got different results.")
    print(max(ended for _, ended in results) - killed)


if __name__ == "__main__":
    main()
