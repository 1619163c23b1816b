import asyncio
import concurrent.futures
import queue

import numpy as np
import pytest

import tutti
from harness import TIMEOUT, Ranks, new_name


def test_one_thread_drives_many_pending_calls(ranks):
    # Enough to fill the rings several times over.
    futures = [world.start.allreduce(np.full(1500, step)) for world in ranks.worlds for step in range(300)]
    assert not concurrent.futures.wait(futures, TIMEOUT).not_done
    assert [future.result()[-1] for future in futures] == list(range(0, 900, 3)) * 3
    assert [future.info.operation for future in futures] == list(range(1, 301)) * 3


def test_a_blocking_call_passes_a_pending_one(ranks):
    late = ranks.worlds[0].start.receive(np.zeros(1), 1)
    assert ranks.each(lambda world: world.allreduce(1)) == [3, 3, 3]
    with pytest.raises(concurrent.futures.TimeoutError):
        late.result(0)
    ranks.worlds[1].send([7.0], 0)
    assert late.result(TIMEOUT) == 7


def test_threads_share_a_client(cluster):
    with tutti.connect(cluster.agents[0]) as client, concurrent.futures.ThreadPoolExecutor(4) as threads:
        name = new_name()

        def count(rank):
            with client.join(name, rank, 4, call_timeout=60) as world:
                return [int(world.allreduce(step)) for step in range(200)]

        assert list(threads.map(count, range(4), timeout=TIMEOUT)) == [list(range(0, 800, 4))] * 4


def test_a_callback_may_block_on_another_call(ranks):
    results = queue.SimpleQueue()
    first, *others = ranks.worlds
    first.start.allreduce(1).add_done_callback(lambda future: results.put(first.allreduce(future.result())))
    for world in others:
        world.start.allreduce(1)
        world.start.allreduce(10)
    assert results.get(timeout=TIMEOUT) == 23


def test_futures_can_be_awaited(ranks):
    async def total(world):
        return await world.start.allreduce(world.rank)

    async def totals():
        return await asyncio.gather(*map(total, ranks.worlds))

    assert asyncio.run(totals()) == [3, 3, 3]


def test_cancelling_a_pending_call_aborts_the_communicator(ranks):
    future = ranks.worlds[0].start.barrier()
    assert future.cancel() and future.cancelled()
    for world in ranks.worlds:
        with pytest.raises(tutti.AbortedError, match="a call was cancelled"):
            world.receive(np.zeros(1), 0)


def test_cancelling_a_call_that_has_ended_does_nothing(cluster):
    with Ranks(cluster, 1) as ranks:
        future = ranks.worlds[0].start.barrier()
        future.result()
        assert not future.cancel()
        ranks.worlds[0].barrier()


def test_pending_calls_are_bounded(cluster, monkeypatch):
    monkeypatch.setattr("tutti._session.session.MAX_PENDING", 2)
    with Ranks(cluster, 2) as ranks:
        first, second = ranks.worlds
        pending = [first.start.barrier(), first.start.barrier()]
        with pytest.raises(tutti.ResourceExhaustedError, match="pending"):
            first.barrier()
        for future in pending:
            second.barrier()
            future.result()
