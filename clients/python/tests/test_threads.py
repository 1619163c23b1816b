"""The program's threads on one communicator, and faults on the client's own."""
import threading

import numpy as np
import pytest

import tutti
from harness import TIMEOUT, Ranks, new_name
from tutti._session.request import Request
from tutti._session.session import Session
from tutti._session.stream import Stream


def block_a_thread(ranks, monkeypatch):
    """Gives the future of a thread that waits in an allreduce of rank 0."""
    entered, run = threading.Event(), Session.run
    monkeypatch.setattr(Session, "run", lambda *arguments: entered.set() or run(*arguments))
    blocked = ranks.threads.submit(ranks.worlds[0].allreduce, 1)
    assert entered.wait(TIMEOUT)
    return blocked


@pytest.mark.parametrize("call", [
    lambda world: world.allreduce(100), lambda world: world.start.allreduce(100), lambda world: world.split(0),
])
def test_collectives_from_two_threads_at_once_fail_on_every_rank(cluster, monkeypatch, call):
    with Ranks(cluster, 2, call_timeout=10) as ranks:
        blocked = block_a_thread(ranks, monkeypatch)
        with pytest.raises(tutti.InvalidUsageError, match="Two threads") as caught:
            call(ranks.worlds[0])
        assert caught.value.fatal
        assert isinstance(blocked.exception(TIMEOUT), tutti.AbortedError)
        with pytest.raises(tutti.AbortedError, match="two of its threads"):
            ranks.worlds[1].receive(np.zeros(1), 0)


def test_threads_may_send_beside_a_collective_and_take_turns_at_starting_them(cluster, monkeypatch):
    with Ranks(cluster, 2) as ranks:
        first, second = ranks.worlds
        blocked = block_a_thread(ranks, monkeypatch)
        first.send([5.0], 1)
        assert second.receive(np.zeros(1), 0) == 5
        assert second.allreduce(1) == blocked.result(TIMEOUT) == 2

        pending = [ranks.threads.submit(first.start.allreduce, 1).result(), first.start.allreduce(10)]
        assert [second.allreduce(1), second.allreduce(10)] == [each.result(TIMEOUT) for each in pending] == [2, 20]


def injected_fault(*_):
    raise ZeroDivisionError("injected")


@pytest.mark.parametrize("share_memory, owner, method", [
    (True, Session, "_receive"), (False, Session, "_deliver"), (False, Request, "encode"), (False, Request, "fill"),
])
def test_a_fault_on_a_thread_of_the_client_ends_every_call_with_its_stack(
    cluster, monkeypatch, share_memory, owner, method,
):
    with tutti.connect(cluster.agents[0], share_memory=share_memory) as client:
        world = client.join(new_name(), 0, 1)
        waiting = world.start.receive(np.zeros(1), 0)
        monkeypatch.setattr(owner, method, injected_fault)
        for future in (world.start.allreduce(1), waiting):
            with pytest.raises(tutti.InternalError, match="(?s)in injected_fault.*ZeroDivisionError"):
                future.result(TIMEOUT)


def test_a_fault_of_the_heartbeat_ends_the_session(cluster, monkeypatch):
    joined = threading.Event()
    monkeypatch.setattr(Stream, "watch", lambda *_: joined.wait(TIMEOUT) and injected_fault())
    with tutti.connect(cluster.agents[0]) as client:
        waiting = client.join(new_name(), 0, 1, call_timeout=10).start.receive(np.zeros(1), 0)
        joined.set()
        with pytest.raises(tutti.InternalError, match="in injected_fault"):
            waiting.result(TIMEOUT)
