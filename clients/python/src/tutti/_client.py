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
from ._communicator import MOST_RANKS, Communicator, excuse
from ._elements import little_endian
from ._future import Future, outcome
from ._memory.operand import Array, Data, to_input
from ._seat import Seat
from ._session.request import Request
from ._session.session import Session
from ._settings import File, Time, duration, integer, seconds
from .v1.rank_pb2 import Join, Notice, SessionRequest, SessionResponse
from .v1.types_pb2 import CommunicatorOptions

_FAREWELL_SECONDS = 5

_open_clients: set["Client"] = set()


class Client:
    """A connection to an agent. It can hold any number of ranks, and is safe across threads."""

    def __init__(self, session: Session) -> None:
        """Use `tutti.connect`."""
        self._session = session
        self._numbers = itertools.count(1)
        self._closes_when_empty = False

        # Also of ranks that are still joining: news of a failure can come right behind the answer.
        self._seats: dict[int, Seat] = {}
        session.on_notice = self._notice
        _open_clients.add(self)

    @property
    def agent_name(self) -> str:
        return self._session.agent.agent

    @property
    def tenant(self) -> str:
        """Whose communicators this client can join, by its token."""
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
            name: What the ranks meet by. Default: TUTTI_COMMUNICATOR, or else "world" among the ranks of this job.
            rank: From 0 to size - 1. Default: RANK.
            size: The number of ranks. Default: WORLD_SIZE.
            timeout: How long to wait for the other ranks.
            call_timeout: How long a call may take once the calls before it have ended.
            reproducible: Give floats the same bits whatever the size, placement or plan. All ranks set it alike.
            wide_accumulation: Keep partial sums of 16-bit floats in float32. All ranks set it alike.
            tolerated_failures: Let allreduce, reduce, broadcast and barrier finish without ranks that have failed,
                until more than this many agents are gone. It needs over twice as many. All ranks set it alike.
        """
        return outcome(self.start_join(
            name, rank, size, timeout=timeout, call_timeout=call_timeout, reproducible=reproducible,
            wide_accumulation=wide_accumulation, tolerated_failures=tolerated_failures))

    def start_join(
        self, name: str | None = None, rank: int | None = None, size: int | None = None, *,
        timeout: Time = 300, call_timeout: Time = 600, reproducible: bool = False, wide_accumulation: bool = False,
        tolerated_failures: int = 0,
    ) -> Future[Communicator]:
        """As `join`, without waiting, so that one thread can hold several ranks. Cancelling gives up the rank."""
        rank, size = _place(rank, size)
        name = _settings.variable("TUTTI_COMMUNICATOR") if name is None else name
        name, job = ("world", _launcher.job()) if name is None else (name, None)
        seat = Seat(self._session, next(self._numbers), seconds(call_timeout, "call_timeout"))
        options = CommunicatorOptions(
            reproducible=reproducible, wide_accumulation=wide_accumulation,
            tolerated_failures=integer(tolerated_failures, "number of tolerated failures", 0, MOST_RANKS))
        command = Join(
            name=name, job=job, rank=rank, size=size, options=options,
            timeout=duration(seconds(timeout, "timeout")), call_timeout=duration(seat.call_timeout))
        return cast(Future[Communicator], self._enter(seat, seat, SessionRequest(join=command)))

    def zeros(self, shape: int | Sequence[int], dtype: DTypeLike = np.float64) -> Array:
        """An array that an agent on this host works on where it lies, as on any contiguous part of it.

        With any other agent it is an ordinary array. It is freed like one.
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
            for seat in list(self._seats.values()):
                if not seat.joined.size:
                    self._withdraw(seat)
                elif not seat.is_closed:
                    steps.callback(seat.close)

    def __enter__(self) -> "Client":
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: TracebackType | None) -> None:
        self._abort_for(error)
        self.close()

    def _derive(self, parent: Seat, message: SessionRequest) -> Future[Communicator | None]:
        parent.check_open()
        seat = Seat(self._session, next(self._numbers), parent.call_timeout)
        seat.timeout_override = parent.timeout_override
        getattr(message, str(message.WhichOneof("command"))).new_communicator = seat.number
        return self._enter(parent, seat, message)

    def _enter(self, asker: Seat, seat: Seat, message: SessionRequest) -> Future[Communicator | None]:
        def admit(answer: SessionResponse) -> Communicator | None:
            seat.joined = answer.joined
            return Communicator(self, seat) if answer.HasField("joined") else None

        def forget_unless_joined(answer: SessionResponse) -> None:
            if not answer.HasField("joined"):
                self._seats.pop(seat.number, None)

        self._seats[seat.number] = seat
        request = Request(message)
        request.then = forget_unless_joined
        return asker.promise(request, admit, give_up=lambda: self._withdraw(seat))

    def _withdraw(self, seat: Seat) -> None:
        self._seats.pop(seat.number, None)
        seat.abort("its join was cancelled")
        self._session.start(Request(seat.farewell()))

    def _forget(self, seat: Seat) -> None:
        self._seats.pop(seat.number, None)
        if self._closes_when_empty and not self._seats:
            self._end()

    def _discard(self, seat: Seat) -> None:
        """Closes a rank soon, without waiting. A finalizer may call it."""
        if self._seats.pop(seat.number, None):
            seat.is_closed = True
            self._session.tell(seat.farewell())

    def _notice(self, notice: Notice) -> None:
        if seat := self._seats.get(notice.communicator):
            seat.fail(notice.error)

    def _abort_for(self, error: BaseException | None) -> None:
        if reason := excuse(error):
            for seat in list(self._seats.values()):
                seat.abort(reason)

    def _end(self) -> None:
        _open_clients.discard(self)
        self._session.close(_FAREWELL_SECONDS)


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
    rank, size = _place(rank, size)
    client = connect()
    client._closes_when_empty = True
    try:
        return client.join(
            name, rank, size, timeout=timeout, call_timeout=call_timeout, reproducible=reproducible,
            wide_accumulation=wide_accumulation, tolerated_failures=tolerated_failures)
    except BaseException:
        client.close()
        raise


def _place(rank: int | None, size: int | None) -> tuple[int, int]:
    rank = _settings.number_variable("RANK") if rank is None else rank
    size = integer(_settings.number_variable("WORLD_SIZE") if size is None else size, "size", 1, MOST_RANKS)
    return integer(rank, "rank", 0, size - 1), size


@atexit.register
def _leave() -> None:
    """A program that ends without closing leaves in good order, unless an exception has ended it."""
    error = None if hasattr(sys, "ps1") else getattr(sys, "last_value", None)
    for client in list(_open_clients):
        client._abort_for(error)
        client._end()
