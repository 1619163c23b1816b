"""One rank of a communicator."""
from collections.abc import Iterable
from functools import partial
from types import TracebackType
from typing import TYPE_CHECKING, cast

from ._collectives import Collectives
from ._errors import TuttiError
from ._future import CallInfo, Future, outcome
from ._memory.operand import Array, Data
from ._orders import Orders
from ._seat import Seat
from ._settings import Time, duration, integer, seconds
from ._sparse import Entries
from .v1.rank_pb2 import Grow, SessionRequest, Shrink, Split

if TYPE_CHECKING:
    from ._client import Client

MOST_RANKS = 65_536


class Communicator(Collectives[Array, Array | None, None, Entries]):
    """One rank of a communicator. Its calls block; those of `start` give futures.

    Every rank makes the same collective calls in the same order, from one thread at a time. A bad argument is a
    ValueError or TypeError, and has no effect. Fatal errors, and Ctrl-C in a call, fail the communicator on all ranks.
    """

    def __init__(self, client: "Client", seat: Seat) -> None:
        """Use `tutti.join` or `Client.join`."""
        super().__init__(Orders(seat.joined.rank, seat.joined.size), seat.run)
        self._seat = seat
        self.client = client
        self.start = Starter(client, seat, self._orders)
        """The same calls, without waiting: `future = world.start.allreduce(data)`."""

    @property
    def name(self) -> str:
        return self._seat.joined.name

    @property
    def generation(self) -> int:
        """Tells this use of the name from earlier and later ones."""
        return self._seat.joined.generation

    @property
    def rank(self) -> int:
        return self._seat.joined.rank

    @property
    def size(self) -> int:
        return self._seat.joined.size

    @property
    def failure(self) -> TuttiError | None:
        """Why the communicator has failed. It is set even when no call is pending."""
        return self._seat.failure

    @property
    def last_call(self) -> CallInfo | None:
        """How the latest collective that succeeded ran."""
        return self._seat.last_call

    @property
    def call_timeout(self) -> Time:
        """The seconds that each later call may take, once the calls before it have ended."""
        return self._seat.call_timeout

    @call_timeout.setter
    def call_timeout(self, time: Time) -> None:
        self._seat.call_timeout = seconds(time, "call_timeout")
        self._seat.timeout_override = duration(self._seat.call_timeout)

    def send_receive(self, data: Data, destination: int, out: Data, source: int, *, tag: int = 0) -> Array:
        """Sends and receives at once, so that neither waits for the other. The two arrays must not overlap."""
        send, receive = self._orders.send(data, destination, tag), self._orders.receive(out, source, tag)
        if send.send and receive.receive and send.send.overlaps(receive.receive):
            raise ValueError("The data and 'out' overlap. Keep them apart.")
        sending = self._seat.start(send)
        try:
            received = self._always(receive)
            sending.result()
        finally:
            sending.cancel()
        return received

    def split(self, color: int | None, key: int = 0) -> "Communicator | None":
        """Gives the ranks of each color a communicator, ordered by key and then by rank. Every rank calls it."""
        return self._seat.exclusively(lambda _: outcome(self.start.split(color, key)), None)

    def shrink(self, excluded: Iterable[int], *, abort: bool = False) -> "Communicator":
        """Forms a communicator without some ranks, also after a failure. All others call it, with the same ranks.

        With `abort`, this communicator is aborted first, which ends its pending calls.
        """
        return outcome(self.start.shrink(excluded, abort=abort))

    def grow(self, name: str, size: int) -> "Communicator":
        """Forms a larger communicator in which every rank keeps its number. Newcomers join the new name."""
        return outcome(self.start.grow(name, size))

    def abort(self, reason: str = "") -> None:
        """Fails the communicator on every rank, and returns at once. It must still be closed."""
        self._seat.abort(reason)

    def close(self) -> None:
        """Lets pending calls end, and leaves. It raises a failure that no call has reported."""
        if not self._seat.is_closed:
            try:
                self._seat.close()
            finally:
                self.client._forget(self._seat)

    def __enter__(self) -> "Communicator":
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: TracebackType | None) -> None:
        if reason := excuse(error):
            self.abort(reason)
        self.close()

    def __repr__(self) -> str:
        return f"<tutti.Communicator {self.name!r}, rank {self.rank} of {self.size}>"


class Starter(Collectives[Future[Array], Future[Array | None], Future[None], Future[Entries]]):
    """A communicator's calls, as futures. They run in the order in which they were started."""

    def __init__(self, client: "Client", seat: Seat, orders: Orders) -> None:
        """Use `Communicator.start`."""
        super().__init__(orders, seat.start)
        self._client, self._seat = client, seat

    def split(self, color: int | None, key: int = 0) -> Future[Communicator | None]:
        """See `Communicator.split`."""
        split = Split(key=integer(key, "key", -1 << 31, (1 << 31) - 1))
        if color is not None:
            split.color = integer(color, "color", -1 << 31, (1 << 31) - 1) & 0xFFFF_FFFF
        return self._seat.exclusively(partial(self._client._derive, self._seat), SessionRequest(split=split))

    def shrink(self, excluded: Iterable[int], *, abort: bool = False) -> Future[Communicator]:
        """See `Communicator.shrink`."""
        shrink = Shrink(excluded=[self._orders.rank_number(rank, "rank to exclude") for rank in excluded], abort=abort)
        self._seat.failure_is_known |= abort
        return cast(Future[Communicator], self._client._derive(self._seat, SessionRequest(shrink=shrink)))

    def grow(self, name: str, size: int) -> Future[Communicator]:
        """See `Communicator.grow`."""
        grow = Grow(name=name, size=integer(size, "size", self._seat.joined.size, MOST_RANKS))
        return cast(Future[Communicator], self._client._derive(self._seat, SessionRequest(grow=grow)))


def excuse(error: BaseException | None) -> str | None:
    """What to tell the other ranks when a program leaves with this exception. None if it leaves in good order."""
    if error is None or isinstance(error, GeneratorExit) or (isinstance(error, SystemExit) and not error.code):
        return None
    return f"its program raised {type(error).__name__}: {error}".removesuffix(": ")
