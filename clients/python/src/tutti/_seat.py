"""One rank of one communicator in a session."""
from collections.abc import Callable
from typing import TypeVar

from google.protobuf.duration_pb2 import Duration

from ._errors import InvalidUsageError, TuttiError, to_exception
from ._future import CallInfo, Future, Quality
from ._session.request import Request
from ._session.session import Session
from ._transfer import Order, Transfer
from .v1.error_pb2 import Error
from .v1.rank_pb2 import Abort, Close, Joined, SessionRequest, SessionResponse
from .v1.types_pb2 import QUALITY_EXACT, QUALITY_PARTIAL

T = TypeVar("T")

_ABORT_SECONDS = 2
_QUALITIES: dict[int, Quality] = {QUALITY_EXACT: "exact", QUALITY_PARTIAL: "partial"}


class Seat:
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

    @property
    def failure(self) -> TuttiError | None:
        self.session.read_notices()
        if not self.is_closed and (loss := self.session.loss) and loss.fatal:
            self.fail(loss)
        return to_exception(self._failure) if self._failure else None

    @property
    def last_call(self) -> CallInfo | None:
        return self._info(self._last_answer) if self._last_answer else None

    def run(self, order: Order) -> object:
        transfer = self._prepare(order)
        try:
            answer = self.session.run(transfer.request)
        except BaseException as interruption:
            self._give_up(transfer.request, f"a call was interrupted by {type(interruption).__name__}")

            # Until it has answered, the agent may write to a shared array.
            transfer.request.wait(_ABORT_SECONDS)
            raise
        if answer.HasField("error"):
            raise self.explain(answer.error)
        return self._finish(transfer, answer)

    def start(self, order: Order) -> Future[object]:
        transfer = self._prepare(order)
        return self.promise(transfer.request, lambda answer: self._finish(transfer, answer))

    def promise(
        self, request: Request, finish: Callable[[SessionResponse], T], give_up: Callable[[], None] | None = None,
    ) -> Future[T]:
        future: Future[T] = Future(give_up or (lambda: self._give_up(request, "a call was cancelled")))
        first = request.then

        def settle(answer: SessionResponse) -> None:
            if first:
                first(answer)
            if not future.set_running_or_notify_cancel():
                return
            try:
                if answer.HasField("error"):
                    raise self.explain(answer.error)
                result = finish(answer)
            except Exception as error:
                future.set_exception(error)
            else:
                future.info = self._info(answer) if answer.HasField("completed") else None
                future.set_result(result)

        request.message.communicator, request.then = self.number, settle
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

    def farewell(self) -> SessionRequest:
        return SessionRequest(communicator=self.number, close=Close())

    def close(self) -> None:
        self.is_closed = True
        error = self.session.run(Request(self.farewell())).error
        if error.fatal and not self.failure_is_known:
            raise self.explain(error)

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

    def explain(self, error: Error) -> TuttiError:
        if not error.fatal or not self.joined.size or error.generation not in (0, self.joined.generation):
            return to_exception(error)
        self.fail(error)
        self.failure_is_known = True
        return to_exception(self._failure or error)

    def _prepare(self, order: Order) -> Transfer:
        self.check_open()
        order.message.communicator = self.number
        if self.timeout_override:
            order.command.timeout.CopyFrom(self.timeout_override)
        return Transfer(order, self.session.memory)

    def _finish(self, transfer: Transfer, answer: SessionResponse) -> object:
        if answer.HasField("completed"):
            self._last_answer = answer
        return transfer.finish()

    def _give_up(self, request: Request, reason: str) -> None:
        """The other ranks count on the call, so it cannot be taken back alone."""
        request.sink = None
        self.abort(reason)

    def _info(self, answer: SessionResponse) -> CallInfo:
        done = answer.completed
        return CallInfo(
            done.operation, done.algorithm, done.revision, _QUALITIES.get(done.quality, "approximate"),
            tuple(done.absent), self.joined.size)
