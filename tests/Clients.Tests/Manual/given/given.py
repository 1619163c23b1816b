"""Runs a Python sample, with the variables that it may use without declaring them."""
import os
import runpy
import sys

import numpy as np
import tutti

del sys.argv[0]
rank, size = int(os.environ["RANK"]), int(os.environ["WORLD_SIZE"])
with tutti.connect() as client:
    world = client.join(f"given-{sys.argv[0]}", rank, size)
    given = dict(np=np, tutti=tutti, client=client, world=world, comm=world, rank=rank, size=size)
    runpy.run_path(sys.argv[0], given, "__main__")
