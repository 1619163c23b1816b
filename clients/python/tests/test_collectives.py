"""Every collective, against NumPy, at sizes that travel inside messages and through staging buffers."""
import numpy as np
import pytest
from numpy.testing import assert_array_equal as same

import tutti


def numbers(rank, count):
    return np.random.default_rng(rank).integers(-1000, 1000, count).astype(np.float32)


@pytest.mark.parametrize("count", [0, 7, 300_001])
def test_regular_collectives(ranks, count):
    blocks = [numbers(rank, count) for rank in range(3)]
    wholes = [numbers(rank, 3 * count).reshape(3, count) for rank in range(3)]

    def check(world):
        rank, own, whole = world.rank, blocks[world.rank], wholes[world.rank]
        data = own.copy()
        assert world.allreduce(data) is data
        same(data, sum(blocks))
        same(world.allreduce(own, "max", out=data), np.max(blocks, axis=0))
        same(world.reduce(own.copy(), root=1), sum(blocks) if rank == 1 else None)
        same(world.scan(own.copy()), sum(blocks[:rank + 1]))
        same(world.exscan(own.copy()), sum(blocks[:rank]) if rank else None)
        same(world.broadcast(own.copy(), root=2), blocks[2])
        same(world.allgather(own), np.concatenate(blocks))
        same(world.gather(own, root=2), np.concatenate(blocks) if rank == 2 else None)
        same(world.scatter(whole if rank == 1 else None, root=1, out=data), wholes[1][rank])
        same(world.reduce_scatter(whole), sum(wholes)[rank:rank + 1])
        same(world.alltoall(whole.copy()), [each[rank] for each in wholes])
        same(world.send_receive(own, (rank + 1) % 3, data, (rank - 1) % 3), blocks[rank - 1])
        assert world.barrier() is None
        assert world.last_call.operation == 12
        same(own, numbers(rank, count))

    ranks.each(check)


@pytest.mark.parametrize("unit", [1, 9_000])
@pytest.mark.parametrize("dtype", [np.int16, np.complex64])
def test_irregular_collectives(ranks, unit, dtype):
    counts = [2 * unit, 0, 3 * unit]
    blocks = [numbers(rank, count).astype(dtype) for rank, count in enumerate(counts)]
    whole = np.concatenate(blocks)

    def block(source, destination):
        return np.full((source + 2 * destination) * unit, 10 * source + destination, dtype)

    def check(world):
        rank, own = world.rank, blocks[world.rank]
        same(world.allgatherv(own, counts), whole)
        same(world.reduce_scatterv(whole, counts), 3 * own)
        for local in (False, True):
            known = None if local and rank != 2 else counts
            same(world.gatherv(own, known, root=2, local_counts=local), whole if rank == 2 else None)
            same(world.scatterv(whole, known, root=2, out=np.empty_like(own), local_counts=local), own)

        sent, due = [block(rank, peer) for peer in range(3)], [block(peer, rank) for peer in range(3)]
        same(world.alltoallv(np.concatenate(sent), map(len, sent), map(len, due)), np.concatenate(due))
        right, left = (rank + 1) % 3, (rank - 1) % 3
        same(world.neighbor_exchange(sent[right], {right: len(sent[right])}, {left: len(due[left])}), due[left])

    ranks.each(check)


def test_reductions(ranks):
    def check(world):
        rank = world.rank
        for dtype in "i1 u1 i2 u2 i4 u4 i8 u8 f2 f4 f8".split():
            for op, expected in {"sum": 12, "product": 48, "min": 2, "max": 6, "average": 4}.items():
                assert world.allreduce(np.array(2 * rank + 2, dtype), op) == expected
        same([world.allreduce(8 | 1 << rank, f"bitwise_{op}") for op in ("and", "or", "xor")], [8, 15, 15])
        same([world.allreduce(rank > 0, f"logical_{op}") for op in ("and", "or", "xor")], [False, True, False])
        assert world.allreduce(complex(rank, 1), "average") == 1 + 1j
        assert world.allreduce(2.0, tutti.premultiplied_sum(rank + 0.5)) == 9

        pairs = np.array([(abs(rank - 1), 10 + rank)], tutti.indexed(np.float32))
        assert world.allreduce(pairs.copy(), "min_location").tolist() == [(0, 11)]
        assert world.allreduce(pairs, "max_location").tolist() == [(1, 10)]
        assert world.scan(np.array((2, rank + 1), tutti.affine(">i4")), "affine")["b"] == [1, 4, 11][rank]

        one_and_a_half = np.array([0x3FC0], np.uint16)
        world.allreduce(one_and_a_half.view(tutti.bfloat16))
        assert one_and_a_half[0] == 0x4090

        with pytest.raises(tutti.InvalidArgumentError, match="concatenate"):
            world.allreduce(np.zeros(2, "6f4, i8"), tutti.registered("concatenate"))

    ranks.each(check)


def test_many_arrays_are_one_collective(ranks):
    def check(world):
        arrays = [np.ones(3), np.ones((2, 5000)).T, np.ones(0), np.full((), 2.0)]
        assert world.allreduce_many(arrays) is None
        assert [each.sum() for each in arrays] == [9, 30_000, 0, 6]
        assert world.last_call.operation == 1

    ranks.each(check)


def test_messages_pair_by_tag(ranks):
    sender, _, receiver = ranks.worlds
    sends = [sender.start.send([tag], 2, tag=tag) for tag in (5, 6)]
    assert [receiver.receive(np.zeros(1, int), 0, tag=tag)[0] for tag in (6, 5)] == [6, 5]
    assert [send.result() for send in sends] == [None, None]
