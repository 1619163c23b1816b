"""One rank of one communicator in a session."""
import threading
from collections.abc import Callable
from typing import TypeVar

from google.protobuf.duration_pb2 import Duration

from ._errors import InvalidUsageError, TuttiError, to_exception
from ._future import CallInfo, Future, Quality
from ._session.request import Request
from ._session.session import Session
from ._transfer import PreparedCall, Transfer
from .v1.error_pb2 import ERROR_CODE_INVALID_USAGE, Error
from .v1.rank_pb2 import Abort, Close, Joined, SessionRequest, SessionResponse
from .v1.types_pb2 import QUALITY_EXACT, QUALITY_PARTIAL

A = TypeVar("A")
T = TypeVar("T")

_ABORT_SECONDS = 2
_QUALITIES: dict[int, Quality] = {QUALITY_EXACT: "exact", QUALITY_PARTIAL: "partial"}


class RankHandle:
    """Sends a rank's requests, and turns their answers into results and exceptions."""

    def __init__(self, session: Session, number: int, call_timeout: float) -> None:
        self.session, self.number = session, number
        self.joined = Joined()
        self.call_timeout = call_timeout
        self.timeout_override: Duration | None = None
        self.is_closed = False
        self.failure_is_known = False
        """Whether the program has been told of the failure, or caused it."""

        self._failure: Error | None = None
        self._last_answer: SessionResponse | None = None
        self._calling = threading.RLock()

    @property
    def failure(self) -> TuttiError | None:
        self.session.read_notices()
        if not self.is_closed and (loss := self.session.loss) and loss.fatal:
            self.fail(loss)
        return to_exception(self._failure) if self._failure else None

    @property
    def last_call(self) -> CallInfo | None:
        return self._info(self._last_answer) if self._last_answer else None

    def run(self, prepared: PreparedCall) -> object:
        return self.exclusively(self._run, prepared) if prepared.message.HasField("call") else self._run(prepared)

    def start(self, prepared: PreparedCall) -> Future[object]:
        return self.exclusively(self._start, prepared) if prepared.message.HasField("call") else self._start(prepared)

    def exclusively(self, collective: Callable[[A], T], argument: A) -> T:
        """Makes a collective call, unless another thread is in one."""
        try:
            if not self._calling.acquire(blocking=False):
                raise self._refuse_second_thread()
            return collective(argument)
        finally:
            # Ctrl-C can come between taking the lock and noting that, so the lock itself must say who holds it.
            try:
                self._calling.release()
            except RuntimeError:
                pass

    def submit(
        self, request: Request, finish: Callable[[SessionResponse], T], on_cancel: Callable[[], None] | None = None,
    ) -> Future[T]:
        future: Future[T] = Future(on_cancel or (lambda: self._cancel_call(request, "a call was cancelled")))
        first = request.then

        def conclude(answer: SessionResponse) -> T:
            if first:
                first(answer)
            if answer.HasField("error"):
                raise self.exception_for(answer.error)
            result = finish(answer)
            future.info = self._info(answer) if answer.HasField("completed") else None
            return result

        request.message.communicator = self.number
        request.then = lambda answer: future._complete(lambda: conclude(answer))
        try:
            self.session.start(request)
        except BaseException:
            future.cancel()
            raise
        return future

    def abort(self, reason: str) -> None:
        self.failure_is_known = True
        text = reason[:500].encode(errors="replace").decode()
        self.session.start(Request(SessionRequest(communicator=self.number, abort=Abort(reason=text))))

    def close_request(self) -> SessionRequest:
        return SessionRequest(communicator=self.number, close=Close())

    def close(self) -> None:
        self.is_closed = True
        error = self.session.run(Request(self.close_request())).error
        if error.fatal and not self.failure_is_known:
            raise self.exception_for(error)

    def check_open(self) -> None:
        if self.is_closed:
            raise InvalidUsageError(f"'{self.joined.name}' is closed. Make all calls before closing it.")

    def fail(self, error: Error) -> None:
        if self._failure:
            return
        failure = Error()
        failure.CopyFrom(error)
        if not failure.generation:
            # The loss of the agent concerns the whole session, so it names no rank yet.
            failure.communicator, failure.generation = self.joined.name, self.joined.generation
            failure.culprits.add(rank=self.joined.rank, agent=self.session.agent.agent, host=self.session.agent.host)
        self._failure = failure

    def exception_for(self, error: Error) -> TuttiError:
        if not error.fatal or not self.joined.size or error.generation not in (0, self.joined.generation):
            return to_exception(error)
        self.fail(error)
        self.failure_is_known = True
        return to_exception(self._failure or error)

    def _run(self, prepared: PreparedCall) -> object:
        transfer = self._prepare(prepared)
        try:
            answer = self.session.run(transfer.request)
        except BaseException as interruption:
            self._cancel_call(transfer.request, f"a call was interrupted by {type(interruption).__name__}")
            raise
        if answer.HasField("error"):
            raise self.exception_for(answer.error)
        return self._finish(transfer, answer)

    def _start(self, prepared: PreparedCall) -> Future[object]:
        transfer = self._prepare(prepared)
        return self.submit(transfer.request, lambda answer: self._finish(transfer, answer))

    def _refuse_second_thread(self) -> TuttiError:
        """Aborts, because other ranks may have ordered the two threads' calls differently."""
        self.check_open()
        if self.session.loss:
            return self.exception_for(self.session.loss)
        self.abort("two of its threads made collective calls at once")
        return to_exception(Error(
            code=ERROR_CODE_INVALID_USAGE, fatal=True, communicator=self.joined.name,
            message=f"Two threads made collective calls on '{self.joined.name}' at once, so they could get each "
                    "other's results. It has been aborted. Give each thread its own communicator, from split()."))

    def _prepare(self, prepared: PreparedCall) -> Transfer:
        self.check_open()
        prepared.message.communicator = self.number
        if self.timeout_override:
            prepared.command.timeout.CopyFrom(self.timeout_override)
        return Transfer(prepared, self.session.memory)

    def _finish(self, transfer: Transfer, answer: SessionResponse) -> object:
        if answer.HasField("completed"):
            self._last_answer = answer
        return transfer.finish()

    def _cancel_call(self, request: Request, reason: str) -> None:
        """Aborts the communicator: the other ranks depend on the call, so one rank cannot cancel it."""
        try:
            request.release_arrays()
            self.abort(reason)
            if request.shared:
                request.wait(_ABORT_SECONDS)
        finally:
            self.session.detach_arrays([request])

    def _info(self, answer: SessionResponse) -> CallInfo:
        done = answer.completed
        return CallInfo(
            done.operation, done.algorithm, done.revision, _QUALITIES.get(done.quality, "approximate"),
            tuple(done.absent), self.joined.size)
