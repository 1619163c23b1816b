"""The Python rank. CSharpRank.cs and rank.mjs make the same calls."""
import json
import sys

import numpy as np
import tutti

world = tutti.connect(sys.argv[1], timeout=90).join(sys.argv[2], rank=1, size=3, timeout=90, call_timeout=90)
tolerant = world.client.join("tolerant", rank=1, size=4, timeout=90, tolerated_failures=1)
rank, own, counts = world.rank, world.rank + 1, [1, 2, 3]
left, right = (rank + 2) % 3, (rank + 1) % 3
results = {}


def data(count):
    return np.arange(100 * own, 100 * own + count, dtype=np.int32)


def room(count):
    return np.zeros(count, np.int32)


def note(call, result):
    results[call] = [] if result is None else [int(value) for value in result]


world.barrier()
note("allreduce", world.allreduce(data(2)))
note("scan", world.scan(data(2)))
note("exscan", world.exscan(data(2)))
note("allgather", world.allgather(data(2)))
note("reduce-scatter", world.reduce_scatter(data(6)))
note("alltoall", world.alltoall(data(6)))
note("allgatherv", world.allgatherv(data(own), counts))
note("reduce-scatterv", world.reduce_scatterv(data(6), counts))
note("alltoallv", world.alltoallv(data(6), counts, [own] * 3))
note("neighbor-exchange", world.neighbor_exchange(data(2), {right: 2}, {left: 2}))
note("sendrecv", world.send_receive(data(2), right, room(2), left, tag=7))

for root in range(3):
    known = counts if rank == root else None
    note(f"broadcast {root}", world.broadcast(data(2), root=root))
    note(f"reduce {root}", world.reduce(data(2), root=root))
    note(f"gather {root}", world.gather(data(2), root=root))
    note(f"scatter {root}", world.scatter(data(6), root=root, out=room(2)))
    note(f"gatherv {root}", world.gatherv(data(own), counts, root=root))
    note(f"scatterv {root}", world.scatterv(data(6), counts, root=root, out=room(own)))
    note(f"local gatherv {root}", world.gatherv(data(own), known, root=root, local_counts=True))
    note(f"local scatterv {root}", world.scatterv(data(6), known, root=root, out=room(own), local_counts=True))

brain = np.float32([own]).view(np.uint16)[1:]
world.allreduce(brain.view(tutti.bfloat16))
sums = [world.allreduce(np.array([own], kind))[0] for kind in "f2 f4 f8 i1 i2 i4 i8 u1 u2 u4 u8".split()]
note("types", [np.uint16([0, brain[0]]).view(np.float32)[0], *sums])
note("max-location", world.allreduce(np.array([(9, 10 + rank)], tutti.indexed(np.float32)), "max_location")[0])
note("affine", world.allreduce(np.array([(2, own)], tutti.affine(np.int32)), "affine")[0])
note("wrong in a large allreduce", [np.sum(world.allreduce(data(1_500_001)) != 600 + 3 * np.arange(1_500_001))])
note("sparse", np.concatenate(world.sparse_allreduce([7, rank], np.int32([own, own]), 9)))

mean, partial = tolerant.allreduce(np.int32([3 * own]), "average"), tolerant.last_call
note(partial.quality, [*mean, *partial.absent, *partial.contributors])
rough = world.allreduce([float(own)], accuracy=1e-4)
note(world.last_call.quality, rough.round())

with world.split(0, key=-rank) as reverse:
    note("split", reverse.allgather(data(1)))

plans, wrong = [], 0
while len(plans) < 6 or plans[-5]["revision"] == plans[0]["revision"]:
    wrong += world.allreduce(np.int32([len(plans) + rank]))[0] != 3 * len(plans) + 3
    plans.append({field: getattr(world.last_call, field) for field in ("operation", "algorithm", "revision")})
note("wrong while the plan changed", [wrong])

try:
    world.allreduce(data(4))
    sys.exit("The mismatch went unnoticed.")
except tutti.MismatchError as thrown:
    error = {
        "kind": thrown.kind, "message": str(thrown), "operation": thrown.operation, "field": thrown.field,
        "culprits": [[culprit.rank, culprit.agent] for culprit in thrown.culprits],
        "claims": [[claim.value, claim.ranks] for claim in thrown.claims],
    }
world.client.close()
print(json.dumps({"results": results, "plans": plans, "error": error}))
