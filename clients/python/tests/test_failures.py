import contextlib
import ctypes
import pickle
import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import grpc
import numpy as np
import pytest

import tutti
from harness import TIMEOUT, TUTTI, Process, Ranks, new_name, python
from tutti.v1 import error_pb2
from tutti.v1.rank_pb2 import SessionRequest, SessionResponse


def test_a_mismatch_names_the_field_and_the_culprit_on_every_rank(ranks):
    def check(world):
        with pytest.raises(tutti.MismatchError) as caught:
            world.allreduce(np.ones(9 if world.rank == 2 else 8))
        error = pickle.loads(pickle.dumps(caught.value))
        assert (error.kind, error.field, error.operation, error.fatal) == ("mismatch", "count", 1, True)
        assert error.claims == (tutti.Claim("8", (0, 1)), tutti.Claim("9", (2,)))
        assert [(culprit.rank, culprit.agent) for culprit in error.culprits] == [(2, ranks.worlds[2].client.agent_name)]
        assert (error.communicator, str(world.failure)) == (world.name, str(error))
        return str(error)

    assert len(set(ranks.each(check))) == 1


def test_every_error_code_has_a_class():
    kinds = {f"ERROR_CODE_{each.kind.upper()}" for each in vars(tutti).values() if hasattr(each, "culprits")}
    assert set(error_pb2.ErrorCode.keys()) - kinds == {"ERROR_CODE_UNSPECIFIED"}


def test_a_deadline_names_who_is_missing(cluster):
    with pytest.raises(tutti.TimedOutError) as caught, Ranks(cluster, 2) as ranks:
        ranks.worlds[0].call_timeout = 0.1
        ranks.worlds[0].barrier()
    assert [culprit.rank for culprit in caught.value.culprits] == [1]


def test_a_failure_shows_without_a_call_and_closing_reports_it(cluster, attachment):
    with tutti.connect(cluster.agents[0], share_memory=attachment != "streamed") as client:
        name = new_name()
        first, second = [join.result() for join in [client.start_join(name, rank, 2) for rank in range(2)]]
        assert second.failure is None
        first.abort("enough")
        first.close()
        assert isinstance(second.failure, tutti.AbortedError)
        with pytest.raises(tutti.AbortedError, match="enough"):
            second.close()


@contextlib.contextmanager
def beside_a_program(cluster, code):
    """Rank 0 in this process, and rank 1 in another."""
    name = new_name()
    with python(f"import tutti\n{code}", **cluster.rank_variables(name, 1, 2)) as program:
        with tutti.connect(cluster.agents[1]) as client:
            yield client.join(name, 0, 2, timeout=60, call_timeout=60), program


@pytest.mark.parametrize("code, kind, words", [
    ("with tutti.join(): 1 / 0", tutti.AbortedError, "ZeroDivisionError: division by zero"),
    ("tutti.join(); 1 / 0", tutti.AbortedError, "ZeroDivisionError"),
    ("tutti.join()", tutti.RankClosedError, "closed"),
    ("tutti.join(); import os; os._exit(1)", tutti.RankLostError, "without closing"),
])
def test_the_others_learn_how_a_program_ended(cluster, code, kind, words):
    with beside_a_program(cluster, code) as (world, _), pytest.raises(kind, match=words) as caught:
        world.barrier()
    assert [culprit.rank for culprit in caught.value.culprits] == [1]


@pytest.mark.parametrize("share_memory", [True, False])
def test_ctrl_c_ends_a_call_and_tells_the_others(cluster, share_memory):
    code = f"""
import sys
import numpy as np
world = tutti.connect(share_memory={share_memory}).join()

def announce(frame, event, _):
    if event == "call" and frame.f_code.co_name in ("sleep", "wait"):
        sys.setprofile(None)
        print("waiting")

try:
    sys.setprofile(announce)
    world.allreduce(np.zeros(1 << 20))
except KeyboardInterrupt:
    print("interrupted", world.shrink([0]).allreduce(5))
"""
    with beside_a_program(cluster, code) as (world, program):
        assert program.line() == "waiting"
        program.popen.send_signal(signal.SIGINT)
        assert program.output().strip() == "interrupted 5"
        with pytest.raises(tutti.AbortedError, match="KeyboardInterrupt"):
            world.barrier()


@pytest.mark.parametrize("share_memory", [True, False])
def test_a_forked_child_is_refused_and_does_no_harm(cluster, share_memory):
    code = f"""
import os, sys
world = tutti.connect(share_memory={share_memory}).join()
data = world.client.zeros(1)
pending = world.start.receive(bytearray(1), 0)
if os.fork() == 0:
    del data
    for use in (world.barrier, pending.result, tutti.connect):
        try:
            use()
        except tutti.InvalidUsageError as error:
            print(error)
    world.close()
    sys.exit()
assert os.wait()[1] == 0
world.allreduce(data)
pending.result()
"""
    with beside_a_program(cluster, code) as (world, program):
        assert world.allreduce(1.0) == 1
        world.send(b"x", 1)
        assert program.output().count("the process that forked this one") == 3


@pytest.mark.parametrize("share_memory", [True, False])
def test_a_killed_rank_is_lost_though_its_forked_child_lives(cluster, share_memory):
    code = f"""
import os, sys
world = tutti.connect(share_memory={share_memory}).join()
if os.fork() == 0:
    print("forked")
sys.stdin.read()
"""
    with beside_a_program(cluster, code) as (world, program):
        assert program.line() == "forked"
        program.popen.kill()
        with pytest.raises(tutti.RankLostError):
            world.barrier()


@pytest.mark.parametrize("fate", [signal.SIGKILL, signal.SIGSTOP])
def test_losing_the_agent_ends_every_wait(cluster, fate):
    with Process(TUTTI, "agent", "--server", cluster.server, "--listen", "127.0.0.1:0") as agent:
        address, name = agent.line().split()[-1], new_name()
        limit = 3 if fate == signal.SIGSTOP else 60
        with tutti.connect(address, heartbeat_limit=limit, timeout=30) as client:
            world, idle = client.join(name, 0, 1), client.join(new_name(), 0, 1)
            pending = world.start.receive(np.zeros(1), 0)
            agent.popen.send_signal(fate)
            with pytest.raises(tutti.AgentLostError, match=client.agent_name) as caught:
                world.receive(np.zeros(1), 0)
            assert caught.value.culprits[0].rank == 0
            assert isinstance(pending.exception(TIMEOUT), tutti.AgentLostError)
            with pytest.raises(tutti.AgentLostError):
                idle.close()
        agent.kill()


def test_a_program_that_holds_the_gil_keeps_its_agent(cluster):
    with tutti.connect(cluster.agents[0], heartbeat_limit=2) as client, client.join(new_name(), 0, 1) as world:
        ctypes.PyDLL(None).sleep(4)
        assert world.allreduce(1) == 1


def test_heartbeats_are_sent_back_and_the_error_of_a_proxy_is_no_sign_of_life():
    answered = threading.Event()

    def freezing_agent(requests, context):
        for request in map(SessionRequest.FromString, requests):
            if request.hello.HasField("heartbeat_interval"):
                yield SessionResponse(id=request.id, welcome={"agent": "frozen"}).SerializeToString()
                yield SessionResponse(heartbeat={}).SerializeToString()
            if request.HasField("heartbeat"):
                answered.set()

    # This server refuses every health check, as a proxy may.
    session = {"Session": grpc.stream_stream_rpc_method_handler(freezing_agent)}
    server = grpc.server(ThreadPoolExecutor(4), [grpc.method_handlers_generic_handler("tutti.v1.RankService", session)])
    port = server.add_insecure_port("127.0.0.1:0")
    server.start()
    try:
        with tutti.connect(f"127.0.0.1:{port}", heartbeat_limit=2, timeout=30, share_memory=False) as client:
            assert answered.wait(TIMEOUT)
            assert "silent for 2 s" in str(client.start_join("job", 0, 1).exception(TIMEOUT))
    finally:
        server.stop(None).wait()
