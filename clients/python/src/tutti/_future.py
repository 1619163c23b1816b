"""A call that has been started."""
import asyncio
import concurrent.futures
import logging
import os
import threading
from collections.abc import Callable, Generator
from typing import Any, Literal, NamedTuple, TypeVar

from ._errors import FORKED, to_exception

T = TypeVar("T")
Quality = Literal["exact", "partial", "approximate"]

# Callbacks may block, even on further calls, so they must not run on a thread that reads answers.
_callbacks = concurrent.futures.ThreadPoolExecutor(max_workers=64, thread_name_prefix="tutti callback")


class CallInfo(NamedTuple):
    """How a collective ran."""

    operation: int
    """Its number in the communicator, counted from 1."""

    algorithm: str
    revision: int
    """The revision of the plan: the same on every rank."""

    quality: Quality
    """Only a communicator that tolerates failures gives "partial", and only a call with an accuracy "approximate"."""

    absent: tuple[int, ...]
    """The ranks whose input is not in the result."""

    size: int
    """The number of ranks in the communicator."""

    @property
    def contributors(self) -> tuple[int, ...]:
        """The ranks that are not absent. An average divides by their number."""
        return tuple(rank for rank in range(self.size) if rank not in self.absent)


class Future(concurrent.futures.Future[T]):
    """A standard future that can also be awaited. Its call owns its arrays until it ends."""

    def __init__(self, on_cancel: Callable[[], None]) -> None:
        super().__init__()
        self._on_cancel = on_cancel
        self._completing = threading.RLock()
        self._process = os.getpid()
        self.info: CallInfo | None = None
        """Set once a collective has succeeded."""

    def cancel(self) -> bool:
        """Aborts the communicator if the call is pending, since the other ranks count on it.

        Afterwards nothing touches the call's arrays. With shared arrays, it waits up to 2 seconds for the agent.
        """
        if self._process == os.getpid():
            with self._completing:
                if not self.done():
                    try:
                        self._on_cancel()
                    finally:
                        super().cancel()
                        self.set_running_or_notify_cancel()
        return self.cancelled()

    def result(self, timeout: float | None = None) -> T:
        self._refuse_forked_child()
        return super().result(timeout)

    def exception(self, timeout: float | None = None) -> BaseException | None:
        self._refuse_forked_child()
        return super().exception(timeout)

    def add_done_callback(self, fn: Callable[["Future[T]"], object]) -> None:
        """Calls `fn` on a thread of a pool, or at once if the call has ended."""
        def call() -> None:
            try:
                fn(self)
            except Exception:
                logging.getLogger("tutti").exception("A future's callback failed.")

        def hand_over(_: object) -> None:
            try:
                _callbacks.submit(call)
            except RuntimeError:
                call()  # The program is ending, and the pool has stopped.

        if self.done():
            call()
        else:
            super().add_done_callback(hand_over)

    def __await__(self) -> Generator[Any, None, T]:
        return asyncio.wrap_future(self).__await__()

    def _complete(self, finish: Callable[[], T]) -> None:
        """Ends the call with what `finish` gives or raises, unless it has been cancelled."""
        with self._completing:
            if not self.done():
                try:
                    result = finish()
                except Exception as error:
                    self.set_exception(error)
                else:
                    self.set_result(result)

    def _refuse_forked_child(self) -> None:
        if self._process != os.getpid() and not self.done():
            raise to_exception(FORKED)


def wait_for(future: Future[T]) -> T:
    """Waits, and gives the call up on Ctrl-C."""
    try:
        return future.result()
    finally:
        future.cancel()
