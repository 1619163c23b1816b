"""Layouts, byte orders, buffers and shared arrays."""
import array
import gc
import os
import resource

import numpy as np
import pytest
from numpy.testing import assert_array_equal as same

import tutti
from harness import Ranks

LAYOUTS = {
    "strided": lambda data: np.repeat(data, 2, axis=1)[:, ::2],
    "reversed": lambda data: data[::-1, ::-1].copy()[::-1, ::-1],
    "fortran": np.asfortranarray,
    "big-endian": lambda data: data.astype(">i4"),
    "unaligned": lambda data: np.frombuffer(bytearray(b"!" + data.tobytes()), "i4", offset=1).reshape(data.shape),
}


@pytest.mark.parametrize("columns", [4, 20_000])
def test_any_layout_meets_any_other(ranks, columns):
    plain = np.arange(3 * columns, dtype=np.int32).reshape(3, columns)

    def check(world):
        for layout in LAYOUTS.values():
            arrange = layout if world.rank else np.copy
            same(world.allreduce(arrange(plain)), 3 * plain)
            same(world.allgather(arrange(plain)), np.concatenate([plain] * 3))
            same(world.allgather(plain[world.rank], out=arrange(0 * plain)), plain)

    ranks.each(check)


def test_the_gaps_of_a_strided_array_stay_untouched(ranks):
    def check(world):
        data = world.client.zeros(20_000)
        data += 1
        world.allreduce(data[::2])
        same(data, [3, 1] * 10_000)

    ranks.each(check)


def test_read_only_arrays_can_be_sent_but_take_no_result(ranks):
    def check(world):
        frozen = np.broadcast_to(1.0, 5000)
        with pytest.raises(ValueError, match="read-only.*'out'"):
            world.allreduce(frozen)
        with pytest.raises(ValueError, match="read-only"):
            world.allgather(1.0, out=frozen[:3])
        same(world.allreduce(frozen, out=np.empty(5000)), 3)
        same(world.broadcast(np.empty(5000) if world.rank else frozen), 1)

    ranks.each(check)


def test_buffers_and_other_types(ranks):
    def check(world):
        text = bytearray(5) if world.rank else b"hello"
        world.broadcast(text)
        assert text == b"hello"
        numbers = array.array("d", [1, 2])
        world.allreduce(numbers)
        world.allreduce(memoryview(numbers)[1:])
        assert list(numbers) == [3, 18]
        assert world.allgather(f"rank {world.rank}").tolist() == ["rank 0", "rank 1", "rank 2"]
        same(world.allgather(np.datetime64(world.rank, "D")), np.arange(3).astype("M8[D]"))
        records = np.array([(world.rank, 0.5)], ">i2, >f8" if world.rank else "<i2, <f8")
        assert world.allgather(records).tolist() == [(0, 0.5), (1, 0.5), (2, 0.5)]

    ranks.each(check)


def test_shared_arrays_and_their_slices(ranks, attachment):
    def check(world):
        table = world.client.zeros((3, 50_000), np.float32)
        own = table[world.rank]
        assert world.client.is_shared(own) == (attachment != "streamed")
        assert not world.client.is_shared(table[:, 0]) and not world.client.is_shared(own.copy())
        own[:] = world.rank + 1
        world.allgather(own, out=table)
        world.allreduce(table[1, 1:])
        same(table[:, :2], [[1, 1], [2, 6], [3, 3]])
        same(world.allreduce(own.copy(), "min", out=table[0])[:2], [1, 1])

    ranks.each(check)


def mappings():
    with open("/proc/self/maps") as maps:
        return sum("memfd:tutti" in line for line in maps)


def test_a_shared_array_lives_as_long_as_any_view_and_holds_no_descriptor(cluster):
    with tutti.connect(cluster.agents[0]) as client:
        gc.collect()
        before = mappings(), len(os.listdir("/proc/self/fd"))
        views = [client.zeros(1000)[1:] for _ in range(20)]
        assert len(os.listdir("/proc/self/fd")) <= before[1]
        assert mappings() == before[0] + 20
        del views[1:]
        assert mappings() == before[0] + 1
    views[0] += 1
    assert views[0].sum() == 999


def test_staging_buffers_are_used_again(cluster):
    with Ranks(cluster, 1) as ranks:
        data = ranks.worlds[0].allreduce(np.ones(1 << 20))
        faults = resource.getrusage(resource.RUSAGE_THREAD).ru_minflt
        for _ in range(10):
            ranks.worlds[0].allreduce(data)
        assert resource.getrusage(resource.RUSAGE_THREAD).ru_minflt - faults < data.nbytes // 4096


def test_data_goes_through_the_ring_when_no_buffer_can_be_shared(cluster, monkeypatch):
    with Ranks(cluster, 2) as ranks:
        monkeypatch.setattr("tutti._memory.mapping.offer", lambda *_: None)
        assert not ranks.worlds[0].client.is_shared(ranks.worlds[0].client.zeros(10))
        for result in ranks.each(lambda world: world.allreduce(np.arange(1_000_003))):
            same(result, 2 * np.arange(1_000_003))


MISTAKES = [
    (lambda world: world.allreduce([1], "mean"), ValueError, "no reduction 'mean'. Choose from: sum"),
    (lambda world: world.allreduce([1], None), ValueError, "no reduction None"),
    (lambda world: world.allreduce([1.0], "bitwise_or"), ValueError, "float64"),
    (lambda world: world.allreduce([True]), TypeError, "logical"),
    (lambda world: world.allreduce([1j], "max"), TypeError, "not defined on complex128"),
    (lambda world: world.allreduce([1], "min_location"), TypeError, "tutti.indexed"),
    (lambda world: world.allreduce([{}]), TypeError, "Python objects"),
    (lambda world: world.allreduce(None), TypeError, "None"),
    (lambda world: world.allreduce([1], out=[0]), TypeError, "A list cannot take a result"),
    (lambda world: world.allreduce([1], out=np.zeros(1)), TypeError, "int64, but 'out' holds float64"),
    (lambda world: world.allreduce_many([[1], [1.0]]), TypeError, "both int64 and float64"),
    (lambda world: world.allgather([1.0], out=np.zeros(3)), ValueError, "3 elements, but this call gives 2"),
    (lambda world: world.alltoall([1, 2, 3]), ValueError, "do not divide into 2"),
    (lambda world: world.broadcast([1], root=-1), ValueError, "root is -1. Pass one from 0 to 1"),
    (lambda world: world.broadcast([1], root=0.5), TypeError, "Pass an integer"),
    (lambda world: world.allgatherv([1], [1]), ValueError, "1 counts for 2 ranks"),
    (lambda world: world.allgatherv([1], [1, -1]), ValueError, "count is -1"),
    (lambda world: world.allgatherv([1], [2, 2]), ValueError, "sends 2 from rank 0"),
    (lambda world: world.send([1], 1, tag=-1), ValueError, "tag"),
    (lambda world: world.send_receive(data := np.ones(1), 1, data, 1), ValueError, "overlap"),
    (lambda world: world.allreduce((data := world.client.zeros(3))[1:], out=data[:2]), ValueError, "overlap"),
    (lambda world: setattr(world, "call_timeout", 0), ValueError, "above zero"),
]


def test_a_bad_argument_says_why_and_has_no_effect(cluster):
    with Ranks(cluster, 2) as ranks:
        for mistake, kind, words in MISTAKES:
            with pytest.raises(kind, match=words):
                mistake(ranks.worlds[0])
        assert ranks.each(lambda world: world.allreduce(1)) == [2, 2]
