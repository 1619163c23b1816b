"""Three ranks make every call of torch.distributed, and check the results."""
import gc
from datetime import timedelta

import pytest
import torch
import torch.distributed as dist
from torch.distributed import ReduceOp

import tutti.torch

dist.init_process_group("tutti", timeout=timedelta(seconds=60), pg_options=tutti.torch.Options(wide_accumulation=True))
rank = dist.get_rank()


def row(*values):
    return torch.tensor(values, dtype=torch.float32)


def lists(tensors):
    return [tensor.tolist() for tensor in tensors]


def reductions():
    for dtype in (torch.uint8, torch.int32, torch.int64, torch.float16, torch.bfloat16, torch.float64):
        for op, expected in zip(("SUM", "AVG", "PRODUCT", "MIN", "MAX"), (12, 4, 48, 2, 6)):
            data = torch.tensor(2 * rank + 2, dtype=dtype)
            dist.all_reduce(data, getattr(ReduceOp, op))
            assert data == expected
    flags, bits, wave = torch.tensor([rank == 1, False]), torch.tensor([1 << rank]), torch.tensor([1 + 1j * rank])
    dist.all_reduce(flags)
    dist.all_reduce(bits, ReduceOp.BOR)
    dist.all_reduce(wave)
    assert (flags.tolist(), bits, wave) == ([True, False], 7, 3 + 3j)

    table = torch.ones(3, 5000, dtype=torch.bfloat16, requires_grad=True)
    dist.all_reduce(table.t()[:, 1:])
    assert table[:, -1].tolist() == [1, 3, 3]

    data, several = row(rank), [row(1, 2), row(rank)]
    dist.reduce(data, 1)
    dist.all_reduce_coalesced(several)
    assert (data, lists(several)) == ([0, 3, 2][rank], [[3, 6], [3]])

    sparse = torch.sparse_coo_tensor([[0, 2][:rank]], torch.ones(rank, 2), (4, 2))
    dist.all_reduce(sparse)
    assert sparse.to_dense()[:, 0].tolist() == [2, 0, 1, 0]
    places = torch.tensor([[1, rank, 1], [2, 0, 2]])
    matrix = torch.sparse_coo_tensor(places, torch.full((3,), 3.0, dtype=torch.bfloat16), (3, 4))
    dist.all_reduce(matrix, dist.ReduceOp.AVG, async_op=True).wait()
    assert matrix.is_coalesced() and matrix.float().to_dense().tolist() == [[1, 0, 0, 0], [1, 0, 6, 0], [1, 0, 0, 0]]

    shared = tutti.torch.zeros(2, 3, dtype=torch.int32).add_(rank)
    dist.all_reduce(shared)
    assert shared.tolist() == [[3] * 3] * 2 and tutti.torch.communicator().client.is_shared(shared.numpy())


def gathers_and_scatters():
    data, parts, whole = row(rank), [row(0) for _ in range(3)], torch.zeros(3)
    dist.broadcast(data, 2)
    dist.all_gather(parts, row(rank))
    dist.all_gather_into_tensor(whole, row(-rank))
    assert (data, lists(parts), whole.tolist()) == (2, [[0], [1], [2]], [0, -1, -2])

    uneven = [torch.zeros(length) for length in range(3)]
    dist.all_gather(uneven, torch.ones(rank))
    assert lists(uneven) == [[], [1], [1, 1]]
    own = torch.zeros(rank)
    dist.reduce_scatter(own, uneven)
    assert own.tolist() == [3] * rank

    dist.gather(row(5 + rank), parts if rank == 1 else None, dst=1)
    dist.scatter(data, parts if rank == 1 else None, src=1)
    assert data == 5 + rank
    dist.reduce_scatter(data, [row(1), row(2), row(3)])
    assert data == 3 * rank + 3
    dist.reduce_scatter_tensor(data, row(1, 2, 3) * rank, ReduceOp.MAX)
    assert data == 2 * rank + 2

    objects = [None] * 3
    dist.all_gather_object(objects, {"rank": "x" * rank})
    assert objects == [{"rank": ""}, {"rank": "x"}, {"rank": "xx"}]


def exchanges():
    whole, parts = torch.zeros(3), [row(0) for _ in range(3)]
    dist.all_to_all_single(whole, row(0, 1, 2) + 10 * rank)
    dist.all_to_all(parts, list((row(0, 1, 2) + 10 * rank).chunk(3)))
    assert whole.tolist() == torch.cat(parts).tolist() == [rank, 10 + rank, 20 + rank]
    rows = torch.zeros(3, 2)
    dist.all_to_all_single(rows, torch.full((3 * rank, 2), float(rank)), [0, 1, 2], [rank] * 3)
    assert rows[:, 1].tolist() == [1, 2, 2]

    data = row(0)
    batch = [dist.P2POp(dist.isend, row(rank), (rank + 1) % 3), dist.P2POp(dist.irecv, data, (rank - 1) % 3)]
    for work in dist.batch_isend_irecv(batch):
        work.wait()
    assert data == (rank - 1) % 3
    with pytest.raises(NotImplementedError, match="any source"):
        dist.recv(data)


def asynchronous_work():
    data = row(1)
    if rank == 0:
        work = dist.all_reduce(data, async_op=True)
        with pytest.raises(RuntimeError, match="still pending"):
            work.wait(timedelta(milliseconds=1))
        assert not work.is_completed()
        dist.send(row(0), 1)
    else:
        if rank == 1:
            dist.recv(row(0), 0)
        work = dist.all_reduce(data, async_op=True)

    def again(future):
        return dist.all_reduce(future.value()[0], async_op=True).get_future().wait()[0]

    assert work.get_future().then(again).wait() == 9
    assert work.is_completed() and work.is_success()


def subgroups():
    pair = dist.new_group([0, 2])
    if rank != 1:
        data = row(rank)
        dist.broadcast(data, 2, group=pair)
        assert data == 2
        assert tutti.torch.communicator(pair).name.startswith("calls/")
    dist.barrier()

    # A subgroup inherits the options: 2048 + 1 + 1 is 2048 if each step is rounded to 16 bits.
    everyone, data = dist.new_group(), torch.tensor([2048 if rank == at else 1 for at in range(3)], dtype=torch.float16)
    dist.all_reduce(data, group=everyone)
    assert data.tolist() == [2050] * 3

    communicator = tutti.torch.communicator(everyone)
    dist.destroy_process_group(everyone)
    del everyone
    gc.collect()
    with pytest.raises(tutti.InvalidUsageError, match="closed"):
        communicator.barrier()


def failures():
    work = dist.all_reduce(torch.zeros(2 if rank == 2 else 1), group=(group := dist.new_group()), async_op=True)
    with pytest.raises(tutti.MismatchError):
        work.wait()
    with pytest.raises(RuntimeError, match="Ranks disagree on the count"):
        work.get_future().wait()
    assert not work.is_success() and tutti.torch.communicator(group).failure
    with pytest.raises(ValueError, match="dense tensors on the CPU"):
        dist.broadcast(torch.zeros(1, device="meta"), 0)

    # The error must cross PyTorch's C++, and not leave wrong gradients.
    model = torch.nn.parallel.DistributedDataParallel(torch.nn.Linear(2, 2), process_group=(group := dist.new_group()))
    loss = model(torch.ones(2)).sum()
    dist.barrier()
    if rank == 0:
        tutti.torch.communicator(group).abort("on purpose")
    with pytest.raises(RuntimeError, match="on purpose"):
        loss.backward()


for check in (reductions, gathers_and_scatters, exchanges, asynchronous_work, subgroups, failures):
    check()
dist.barrier()

# A new job can begin while something still refers to the old one.
old = dist.group.WORLD
store = dist.PrefixStore("again", dist.distributed_c10d._get_default_store())
dist.destroy_process_group()
dist.init_process_group("tutti", store=store, rank=rank, world_size=3, timeout=timedelta(seconds=60))
assert tutti.torch.communicator().generation != tutti.torch.communicator(old).generation
dist.barrier()
dist.destroy_process_group()
print("done")
