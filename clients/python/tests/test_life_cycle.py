import pytest

import tutti
from harness import TUTTI, Ranks, new_name, run


def test_split_orders_by_key_and_leaves_out_ranks_without_a_color(ranks):
    def check(world):
        part = world.split(None if world.rank == 1 else -5, key=-world.rank)
        return part and (part.rank, part.allgather(world.rank).tolist())

    assert ranks.each(check) == [(1, [2, 0]), None, (0, [2, 0])]


def test_survivors_shrink_and_grow_again(ranks):
    first, lost, last = ranks.worlds
    lost.abort("out of disk")
    for world in (first, last):
        with pytest.raises(tutti.AbortedError, match="out of disk"):
            world.barrier()

    shrinking = [world.start.shrink([1]) for world in (first, last)]
    name = new_name()
    growing = [*(each.result().start.grow(name, 3) for each in shrinking), lost.client.start_join(name, 2, 3)]
    gathering = [each.result().start.allgather(old) for each, old in zip(growing, (0, 2, 1))]
    assert [each.result().tolist() for each in gathering] == [[0, 2, 1]] * 3


def test_survivors_learn_whom_they_left_out(ranks):
    first, lost, last = ranks.worlds
    lost.close()

    shrinking = [world.start.shrink_to_survivors(abort=True) for world in (first, last)]
    smaller = [each.result() for each in shrinking]
    assert [(each.rank, each.excluded_ranks) for each in smaller] == [(0, (1,)), (1, (1,))]
    assert [each.result() for each in [world.start.allreduce(1) for world in smaller]] == [2, 2]


def test_calls_go_on_through_a_reconfiguration(cluster):
    with Ranks(cluster, 3) as ranks:
        before = ranks.worlds[0].start.allreduce(1)
        run(TUTTI, "reconfigure", ranks.worlds[0].name, "--collective", "allreduce", "--algorithm", "ring",
            "--server", cluster.server)
        for world in ranks.worlds[1:]:
            world.start.allreduce(1)
        assert (before.result(), before.info.revision) == (3, 1)
        assert ranks.each(lambda world: (world.allreduce(1), world.last_call[:3])) == [(3, (2, "ring", 2))] * 3


def test_closing_lets_pending_calls_end_and_refuses_later_ones(cluster):
    with Ranks(cluster, 2) as ranks:
        def check(world):
            future = world.start.allreduce(1)
            world.close()
            world.close()
            with pytest.raises(tutti.InvalidUsageError, match="closed"):
                world.barrier()
            return future.result(0)

        assert ranks.each(check) == [2, 2]
    with pytest.raises(tutti.InvalidUsageError, match="client is closed"):
        ranks.worlds[0].client.join("late", 0, 1)


def test_a_cancelled_join_gives_up_its_rank(cluster):
    with tutti.connect(cluster.agents[0]) as client:
        name = new_name()
        assert client.start_join(name, 0, 2).cancel()
        joins = [client.start_join(name, rank, 2, timeout=60) for rank in range(2)]
        assert [join.result().rank for join in joins] == [0, 1]


def test_join_reads_the_environment_and_its_client_ends_with_the_last_communicator(cluster, monkeypatch):
    for name, value in cluster.rank_variables("from-the-environment", 0, 1).items():
        monkeypatch.setenv(name, str(value))
    with tutti.join() as world:
        part = world.split(0)
    assert (world.name, part.allreduce(1)) == ("from-the-environment", 1)
    part.close()
    with pytest.raises(tutti.InvalidUsageError, match="client is closed"):
        world.client.join()


def test_options_must_agree(cluster):
    with tutti.connect(cluster.agents[0]) as client:
        name = new_name()
        joins = [client.start_join(name, rank, 2, timeout=60, reproducible=rank == 0) for rank in range(2)]
        with pytest.raises(tutti.MismatchError, match="reproducible"):
            joins[1].result()
