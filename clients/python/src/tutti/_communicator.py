"""One rank of a communicator."""
from collections.abc import Iterable
from functools import partial
from types import TracebackType
from typing import TYPE_CHECKING, cast

from ._collectives import Collectives
from ._errors import TuttiError
from ._future import CallInfo, Future, wait_for
from ._memory.operand import Array, Data
from ._call_builder import CallBuilder
from ._rank_handle import RankHandle
from ._settings import Time, duration, integer, seconds
from ._sparse import Entries
from .v1.rank_pb2 import Grow, SessionRequest, Shrink, ShrinkToSurvivors, Split

if TYPE_CHECKING:
    from ._client import Client

MAX_RANKS = 65_536


class Communicator(Collectives[Array, Array | None, None, Entries]):
    """One rank of a communicator. Its calls block; those of `start` give futures.

    Every rank makes the same collective calls in the same order, from one thread at a time. A bad argument is a
    ValueError or TypeError, and has no effect. Fatal errors, and Ctrl-C in a call, fail the communicator on all ranks.
    """

    def __init__(self, client: "Client", handle: RankHandle) -> None:
        """Use `tutti.join` or `Client.join`."""
        super().__init__(CallBuilder(handle.joined.rank, handle.joined.size), handle.run)
        self._handle = handle
        self.client = client
        self.start = Starter(client, handle, self._builder)
        """The same calls, without waiting: `future = world.start.allreduce(data)`."""

    @property
    def name(self) -> str:
        return self._handle.joined.name

    @property
    def generation(self) -> int:
        """A number that distinguishes this communicator from earlier and later ones of the same name."""
        return self._handle.joined.generation

    @property
    def rank(self) -> int:
        return self._handle.joined.rank

    @property
    def size(self) -> int:
        return self._handle.joined.size

    @property
    def excluded_ranks(self) -> tuple[int, ...]:
        """The ranks that the shrink which made this communicator left out, by their old numbers."""
        return tuple(self._handle.joined.excluded)

    @property
    def failure(self) -> TuttiError | None:
        """Why the communicator has failed. It is set even when no call is pending."""
        return self._handle.failure

    @property
    def last_call(self) -> CallInfo | None:
        """How the latest collective that succeeded ran."""
        return self._handle.last_call

    @property
    def call_timeout(self) -> Time:
        """The seconds that each later call may take, once the calls before it have ended."""
        return self._handle.call_timeout

    @call_timeout.setter
    def call_timeout(self, time: Time) -> None:
        self._handle.call_timeout = seconds(time, "call_timeout")
        self._handle.timeout_override = duration(self._handle.call_timeout)

    def send_receive(self, data: Data, destination: int, out: Data, source: int, *, tag: int = 0) -> Array:
        """Sends and receives at once, so that neither waits for the other. The two arrays must not overlap."""
        send, receive = self._builder.send(data, destination, tag), self._builder.receive(out, source, tag)
        if send.send and receive.receive and send.send.overlaps(receive.receive):
            raise ValueError("The data and 'out' overlap. Keep them apart.")
        sending = self._handle.start(send)
        try:
            received = self._always(receive)
            sending.result()
        finally:
            sending.cancel()
        return received

    def split(self, color: int | None, key: int = 0) -> "Communicator | None":
        """Gives the ranks of each color a communicator, ordered by key and then by rank. Every rank calls it."""
        return self._handle.exclusively(lambda _: wait_for(self.start.split(color, key)), None)

    def shrink(self, excluded: Iterable[int], *, abort: bool = False) -> "Communicator":
        """Forms a communicator without some ranks, also after a failure. All others call it, with the same ranks.

        With `abort`, this communicator is aborted first, which ends its pending calls.
        """
        return wait_for(self.start.shrink(excluded, abort=abort))

    def shrink_to_survivors(self, *, abort: bool = False) -> "Communicator":
        """Forms a communicator without the ranks that are dead, cut off or have closed. All others call it.

        All get the same `excluded_ranks`. A rank that was left out gets an EvictedError. With `abort`, this
        communicator is aborted first, which ends its pending calls.
        """
        return wait_for(self.start.shrink_to_survivors(abort=abort))

    def grow(self, name: str, size: int) -> "Communicator":
        """Forms a larger communicator in which every rank keeps its number. Newcomers join the new name."""
        return wait_for(self.start.grow(name, size))

    def abort(self, reason: str = "") -> None:
        """Fails the communicator on every rank, and returns at once. It must still be closed."""
        self._handle.abort(reason)

    def close(self) -> None:
        """Lets pending calls end, and leaves. It raises a failure that no call has reported."""
        if not self._handle.is_closed:
            try:
                self._handle.close()
            finally:
                self.client._forget(self._handle)

    def __enter__(self) -> "Communicator":
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: TracebackType | None) -> None:
        if reason := abort_reason(error):
            self.abort(reason)
        self.close()

    def __repr__(self) -> str:
        return f"<tutti.Communicator {self.name!r}, rank {self.rank} of {self.size}>"


class Starter(Collectives[Future[Array], Future[Array | None], Future[None], Future[Entries]]):
    """A communicator's calls, as futures. They run in the order in which they were started."""

    def __init__(self, client: "Client", handle: RankHandle, builder: CallBuilder) -> None:
        """Use `Communicator.start`."""
        super().__init__(builder, handle.start)
        self._client, self._handle = client, handle

    def split(self, color: int | None, key: int = 0) -> Future[Communicator | None]:
        """See `Communicator.split`."""
        split = Split(key=integer(key, "key", -1 << 31, (1 << 31) - 1))
        if color is not None:
            split.color = integer(color, "color", -1 << 31, (1 << 31) - 1) & 0xFFFF_FFFF
        return self._handle.exclusively(partial(self._client._derive, self._handle), SessionRequest(split=split))

    def shrink(self, excluded: Iterable[int], *, abort: bool = False) -> Future[Communicator]:
        """See `Communicator.shrink`."""
        shrink = Shrink(excluded=[self._builder.rank_number(rank, "rank to exclude") for rank in excluded], abort=abort)
        self._handle.failure_is_known |= abort
        return cast(Future[Communicator], self._client._derive(self._handle, SessionRequest(shrink=shrink)))

    def shrink_to_survivors(self, *, abort: bool = False) -> Future[Communicator]:
        """See `Communicator.shrink_to_survivors`."""
        self._handle.failure_is_known |= abort
        request = SessionRequest(shrink_to_survivors=ShrinkToSurvivors(abort=abort))
        return cast(Future[Communicator], self._client._derive(self._handle, request))

    def grow(self, name: str, size: int) -> Future[Communicator]:
        """See `Communicator.grow`."""
        grow = Grow(name=name, size=integer(size, "size", self._handle.joined.size, MAX_RANKS))
        return cast(Future[Communicator], self._client._derive(self._handle, SessionRequest(grow=grow)))


def abort_reason(error: BaseException | None) -> str | None:
    """The reason to give the other ranks when a program exits with this exception. None for a normal exit."""
    if error is None or isinstance(error, GeneratorExit) or (isinstance(error, SystemExit) and not error.code):
        return None
    return f"its program raised {type(error).__name__}: {error}".removesuffix(": ")
