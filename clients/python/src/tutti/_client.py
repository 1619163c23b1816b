"""A program's connection to its agent."""
import atexit
import contextlib
import itertools
import math
import sys
from collections.abc import Sequence
from types import TracebackType
from typing import cast

import numpy as np
from numpy.typing import DTypeLike

from . import _launcher, _settings
from ._communicator import MAX_RANKS, Communicator, abort_reason
from ._elements import little_endian
from ._future import Future, wait_for
from ._memory.operand import Array, Data, to_input
from ._rank_handle import RankHandle
from ._session.request import Request
from ._session.session import Session
from ._settings import File, Time, duration, integer, seconds
from .v1.rank_pb2 import Join, Notice, SessionRequest, SessionResponse
from .v1.types_pb2 import CommunicatorOptions

_CLOSE_SECONDS = 5

_open_clients: set["Client"] = set()


class Client:
    """A connection to an agent. It can hold any number of ranks, and is safe across threads."""

    def __init__(self, session: Session) -> None:
        """Use `tutti.connect`."""
        self._session = session
        self._numbers = itertools.count(1)
        self._closes_when_empty = False

        # Ranks that are still joining are included, since a failure notice can arrive right after the join's answer.
        self._handles: dict[int, RankHandle] = {}
        session.on_notice = self._notice
        _open_clients.add(self)

    @property
    def agent_name(self) -> str:
        return self._session.agent.agent

    @property
    def tenant(self) -> str:
        """The tenant of this client's token, whose communicators it can join."""
        return self._session.agent.tenant

    @property
    def shares_memory(self) -> bool:
        """Whether the agent can see arrays from `zeros`."""
        return self._session.memory is not None

    def join(
        self, name: str | None = None, rank: int | None = None, size: int | None = None, *,
        timeout: Time = 300, call_timeout: Time = 600, reproducible: bool = False, wide_accumulation: bool = False,
        tolerated_failures: int = 0,
    ) -> Communicator:
        """Takes a rank in a communicator, and waits until all ranks have joined.

        Args:
            name: The rendezvous name. Default: TUTTI_COMMUNICATOR, or else "world" among the ranks of this job.
            rank: From 0 to size - 1. Default: RANK.
            size: The number of ranks. Default: WORLD_SIZE.
            timeout: How long to wait for the other ranks.
            call_timeout: How long a call may take once the calls before it have ended.
            reproducible: Give floats the same bits whatever the size, placement or plan. All ranks set it alike.
            wide_accumulation: Keep partial sums of 16-bit floats in float32. All ranks set it alike.
            tolerated_failures: Let allreduce, reduce, broadcast and barrier finish without ranks that have failed,
                until more than this many agents are gone. It needs over twice as many. All ranks set it alike.
        """
        return wait_for(self.start_join(
            name, rank, size, timeout=timeout, call_timeout=call_timeout, reproducible=reproducible,
            wide_accumulation=wide_accumulation, tolerated_failures=tolerated_failures))

    def start_join(
        self, name: str | None = None, rank: int | None = None, size: int | None = None, *,
        timeout: Time = 300, call_timeout: Time = 600, reproducible: bool = False, wide_accumulation: bool = False,
        tolerated_failures: int = 0,
    ) -> Future[Communicator]:
        """As `join`, without waiting, so that one thread can hold several ranks. Cancelling gives up the rank."""
        rank, size = _rank_and_size(rank, size)
        name = _settings.variable("TUTTI_COMMUNICATOR") if name is None else name
        name, job = ("world", _launcher.job()) if name is None else (name, None)
        handle = RankHandle(self._session, next(self._numbers), seconds(call_timeout, "call_timeout"))
        options = CommunicatorOptions(
            reproducible=reproducible, wide_accumulation=wide_accumulation,
            tolerated_failures=integer(tolerated_failures, "number of tolerated failures", 0, MAX_RANKS))
        command = Join(
            name=name, job=job, rank=rank, size=size, options=options,
            timeout=duration(seconds(timeout, "timeout")), call_timeout=duration(handle.call_timeout))
        return cast(Future[Communicator], self._create(handle, handle, SessionRequest(join=command)))

    def zeros(self, shape: int | Sequence[int], dtype: DTypeLike = np.float64) -> Array:
        """An array in shared memory: calls on it, or on any contiguous part of it, need no copy.

        If the agent is on another host, it is an ordinary array. It is freed like one.
        """
        element = np.dtype(dtype)
        little_endian(element)  # Refuses objects.
        axes = shape if isinstance(shape, Sequence) else [shape]
        lengths = [integer(axis, "length", 0, sys.maxsize) for axis in axes]
        length, memory = math.prod(lengths) * element.itemsize, self._session.memory
        shared = memory.allocate(length) if memory and length else None
        return np.zeros(lengths, element) if shared is None else np.ndarray(lengths, element, shared)

    def is_shared(self, data: Data) -> bool:
        """Whether calls on this array need no copy."""
        memory = self._session.memory
        return memory is not None and memory.locate(to_input(data).packed) is not None

    def close(self) -> None:
        """Closes the communicators that are still open, and ends the session. Arrays stay valid."""
        with contextlib.ExitStack() as steps:
            steps.callback(self._end)
            for handle in list(self._handles.values()):
                if not handle.joined.size:
                    self._cancel_join(handle)
                elif not handle.is_closed:
                    steps.callback(handle.close)

    def __enter__(self) -> "Client":
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: TracebackType | None) -> None:
        self._abort_for(error)
        self.close()

    def _derive(self, parent: RankHandle, message: SessionRequest) -> Future[Communicator | None]:
        parent.check_open()
        handle = RankHandle(self._session, next(self._numbers), parent.call_timeout)
        handle.timeout_override = parent.timeout_override
        getattr(message, str(message.WhichOneof("command"))).new_communicator = handle.number
        return self._create(parent, handle, message)

    def _create(self, sender: RankHandle, handle: RankHandle, message: SessionRequest) -> Future[Communicator | None]:
        def to_communicator(answer: SessionResponse) -> Communicator | None:
            handle.joined = answer.joined
            return Communicator(self, handle) if answer.HasField("joined") else None

        def forget_unless_joined(answer: SessionResponse) -> None:
            if not answer.HasField("joined"):
                self._handles.pop(handle.number, None)

        self._handles[handle.number] = handle
        request = Request(message)
        request.then = forget_unless_joined
        return sender.submit(request, to_communicator, on_cancel=lambda: self._cancel_join(handle))

    def _cancel_join(self, handle: RankHandle) -> None:
        self._handles.pop(handle.number, None)
        handle.abort("its join was cancelled")
        self._session.start(Request(handle.close_request()))

    def _forget(self, handle: RankHandle) -> None:
        self._handles.pop(handle.number, None)
        if self._closes_when_empty and not self._handles:
            self._end()

    def _discard(self, handle: RankHandle) -> None:
        """Closes a rank soon, without waiting. A finalizer may call it."""
        if self._handles.pop(handle.number, None):
            handle.is_closed = True
            self._session.send_later(handle.close_request())

    def _notice(self, notice: Notice) -> None:
        if handle := self._handles.get(notice.communicator):
            handle.fail(notice.error)

    def _abort_for(self, error: BaseException | None) -> None:
        if reason := abort_reason(error):
            for handle in list(self._handles.values()):
                handle.abort(reason)

    def _end(self) -> None:
        _open_clients.discard(self)
        self._session.close(_CLOSE_SECONDS)


def connect(
    agent: str | None = None, *, token: str | None = None, token_file: File | None = None, tls_ca: File | None = None,
    tls_name: str | None = None, timeout: Time = 5, heartbeat_limit: Time = 10, share_memory: bool = True,
) -> Client:
    """Connects to an agent.

    Args:
        agent: HOST:PORT or a URL. Default: TUTTI_AGENT, or else 127.0.0.1:7410.
        token: The tenant's token. Default: TUTTI_TOKEN.
        token_file: A file that holds it. Default: TUTTI_TOKEN_FILE.
        tls_ca: A PEM file of the authority to trust. It turns TLS on, as https:// does. Default: TUTTI_TLS_CA.
        tls_name: The name to expect in the certificate. Default: TUTTI_TLS_NAME, or else the address's host.
        timeout: How long to keep trying an agent that does not answer.
        heartbeat_limit: An agent that is silent for this long counts as lost.
        share_memory: Whether to use shared memory with an agent on this host. Without it, all goes over gRPC.
    """
    endpoint = _settings.find_endpoint(agent, token, token_file, tls_ca, tls_name)
    return Client(
        Session.open(endpoint, seconds(timeout, "timeout"), seconds(heartbeat_limit, "heartbeat_limit"), share_memory))


def join(
    name: str | None = None, rank: int | None = None, size: int | None = None, *,
    timeout: Time = 300, call_timeout: Time = 600, reproducible: bool = False, wide_accumulation: bool = False,
    tolerated_failures: int = 0,
) -> Communicator:
    """Connects as the environment says, and joins: see `Client.join`. The client closes with its last communicator."""
    rank, size = _rank_and_size(rank, size)
    client = connect()
    client._closes_when_empty = True
    try:
        return client.join(
            name, rank, size, timeout=timeout, call_timeout=call_timeout, reproducible=reproducible,
            wide_accumulation=wide_accumulation, tolerated_failures=tolerated_failures)
    except BaseException:
        client.close()
        raise


def _rank_and_size(rank: int | None, size: int | None) -> tuple[int, int]:
    rank = _settings.number_variable("RANK") if rank is None else rank
    size = integer(_settings.number_variable("WORLD_SIZE") if size is None else size, "size", 1, MAX_RANKS)
    return integer(rank, "rank", 0, size - 1), size


@atexit.register
def _close_at_exit() -> None:
    """Closes the clients that a program left open. If an exception ended the program, aborts their ranks first."""
    error = None if hasattr(sys, "ps1") else getattr(sys, "last_value", None)
    for client in list(_open_clients):
        client._abort_for(error)
        client._end()
