"""Once a call has ended in any way, its arrays are the program's again, even if the agent carries on with it."""
import threading

import numpy as np
import pytest

import tutti
from harness import TIMEOUT, new_name
from tutti._rank_handle import RankHandle
from tutti._session.request import Request
from tutti._session.session import Session

LENGTH = 5000


@pytest.fixture
def pair(cluster, attachment, monkeypatch):
    """Two ranks on one agent, which hears of no abort, as if it were paused."""
    monkeypatch.setattr("tutti._rank_handle._ABORT_SECONDS", 0)
    monkeypatch.setattr(RankHandle, "abort", lambda handle, reason: None)
    with tutti.connect(cluster.agents[0], share_memory=attachment != "streamed") as own:
        with tutti.connect(cluster.agents[0]) as other:
            name = new_name()
            joins = [client.start_join(name, rank, 2, call_timeout=60) for rank, client in enumerate((own, other))]
            worlds = [join.result() for join in joins]
            for world in worlds:
                world._handle.failure_is_known = True
            yield worlds


def cancel(world, data):
    assert world.start.allreduce(data).cancel()


def interrupt(world, data):
    def start_and_raise(session, request):
        session.start(request)
        raise KeyboardInterrupt

    with pytest.MonkeyPatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Session, "run", start_and_raise)
        world.allreduce(data)


def lose_the_agent(world, data):
    future = world.start.allreduce(data)
    world.client.join(new_name(), 0, 1)._handle.failure_is_known = True  # So the agent has the call.
    world.client._session._fail_pending()
    assert isinstance(future.exception(0), tutti.AgentLostError)


@pytest.mark.parametrize("end", [cancel, interrupt, lose_the_agent])
def test_the_agent_neither_writes_nor_reads_the_array(pair, end):
    world, other = pair
    whole = world.client.zeros(LENGTH + 2)
    whole[:] = 1
    end(world, whole[1:-1])
    assert (whole == 1).all()

    whole[:] = 7
    assert (other.allreduce(np.ones(LENGTH)) == 2).all()
    if end is not lose_the_agent:
        world.start.barrier()
        other.barrier()
    assert (whole == 7).all() and not world.client.is_shared(whole)


def test_other_calls_on_that_buffer_get_their_results(pair):
    world, other = pair
    whole = world.client.zeros(4)
    neighbor = world.start.receive(whole[:2], 1, tag=1)
    assert world.start.receive(whole[2:], 1, tag=2).cancel()
    other.send([8.0, 9.0], 0, tag=2)
    other.send([1.0, 2.0], 0, tag=1)
    neighbor.result(TIMEOUT)
    assert whole.tolist() == [1, 2, 0, 0]

    other.start.allreduce(np.ones(4))
    assert world.allreduce(whole).tolist() == [2, 3, 1, 1]


@pytest.mark.parametrize("attachment", ["streamed"])
def test_a_payload_that_has_not_left_keeps_its_values(pair, monkeypatch):
    world, other = pair
    data, may_send, encode = np.ones(LENGTH), threading.Event(), Request.encode
    monkeypatch.setattr(Request, "encode", lambda *arguments: may_send.wait(TIMEOUT) and encode(*arguments))
    cancel(world, data)
    data[:] = 7
    may_send.set()
    assert (other.allreduce(np.ones(LENGTH)) == 2).all()


def test_an_array_stays_shared_if_the_agent_answers_the_abort(cluster, monkeypatch):
    monkeypatch.setattr("tutti._rank_handle._ABORT_SECONDS", TIMEOUT)
    with tutti.connect(cluster.agents[0]) as client:
        data = client.zeros(LENGTH)
        assert client.join(new_name(), 0, 1).start.receive(data, 0).cancel()
        assert client.is_shared(data)
