import sys

import numpy as np
import tutti

with tutti.join() as world:
    # In one write, so that the ranks' lines do not mix.
    sys.stdout.write(f"sum {world.allreduce(np.array([world.rank + 20]))[0]}\n")
