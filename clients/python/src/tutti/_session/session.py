"""Matches requests with their answers."""
import contextlib
import logging
import os
import queue
import threading
import time
import traceback
import weakref
from collections.abc import Callable, Iterable, Iterator
from functools import partial

from .._errors import FORKED, UnavailableError, to_exception
from .._memory.shared import SharedMemory
from .._settings import Endpoint, duration, variable
from ..v1 import error_pb2
from ..v1.error_pb2 import Error
from ..v1.rank_pb2 import Free, Hello, Notice, SessionRequest, SessionResponse, Welcome
from .pipe import Pipe
from .request import Request
from .stream import EndReason, Stream

MAX_PENDING = 65_536

# This is well within the time for which proxies let a stream be idle.
_MAX_HEARTBEAT_SECONDS = 5

_CLOSED = Error(code=error_pb2.ERROR_CODE_INVALID_USAGE, message="The client is closed. Connect a new one.")
_TOO_MANY = Error(
    code=error_pb2.ERROR_CODE_RESOURCE_EXHAUSTED,
    message=f"{MAX_PENDING} calls are pending, which is the most for one client. Wait for some before starting more.")

_sessions: "weakref.WeakSet[Session]" = weakref.WeakSet()
_was_forked_in_use = False


class Session:
    """One session with an agent. Safe across threads.

    A listener thread reads the gRPC stream, whose end is the session's. Where there is a pipe, a caller that blocks
    reads its own answer, which spares waking two threads. It leaves all other answers to the dispatcher thread, so that
    Ctrl-C can harm no call but its own.

    No wait here has a timer: the agent keeps each request's deadline, and the heartbeat finds a frozen agent.
    """

    def __init__(self, endpoint: Endpoint) -> None:
        self.agent = Welcome()
        self.memory: SharedMemory | None = None
        self.loss: Error | None = None
        self.on_notice: Callable[[Notice], None] = lambda notice: None
        self._address = endpoint.address
        self._pending: dict[int, Request] = {}
        self._last_id = 0
        self._pipe: Pipe | None = None
        self._writing = threading.Lock()
        self._reading = threading.RLock()
        self._deferred: queue.SimpleQueue[SessionRequest | None] = queue.SimpleQueue()
        self._end_reason = EndReason("it did not answer")
        self._ended = threading.Event()
        self._stream = Stream(endpoint, self._guard)
        _sessions.add(self)
        self._spawn("listener", self._listen)

    @staticmethod
    def open(endpoint: Endpoint, timeout: float, heartbeat_limit: float, share_memory: bool) -> "Session":
        """Connects, with retries, since the agent may still be starting."""
        if _was_forked_in_use:
            raise to_exception(FORKED)
        deadline, pause = time.monotonic() + timeout, 0.05
        while True:
            session = Session(endpoint)
            try:
                # The last attempt gets as long again: a busy host is slow to answer, but does not refuse.
                if session._handshake(deadline + timeout - time.monotonic(), heartbeat_limit, share_memory):
                    session._spawn("dispatcher", session._dispatch)
                    session._spawn("heartbeat", partial(session._stream.watch, heartbeat_limit))
                    return session
            except BaseException:
                session._stream.cancel()
                raise
            cause, loss = session._end_reason.cause, session.loss
            session._stream.cancel()
            if loss and loss.code != error_pb2.ERROR_CODE_AGENT_LOST:
                raise to_exception(loss)
            if time.monotonic() + pause > deadline:
                raise UnavailableError(
                    f"No agent could be reached at {endpoint.address}{' with TLS' if endpoint.uses_tls else ''}: "
                    f"{cause}. Start one with 'tutti up' or 'tutti agent', or set TUTTI_AGENT to its address. "
                    "TLS must be on at both ends or at neither.")
            time.sleep(pause)
            pause = min(2 * pause, 0.5)

    def start(self, request: Request) -> None:
        """Sends a request. A failure is its answer."""
        self._send(request)
        self._wake_dispatcher()

    def run(self, request: Request) -> SessionResponse:
        self._send(request)
        self._read_own(request)
        if request.answer is None:
            self._wake_dispatcher()
        answer = request.wait()
        assert answer is not None
        return answer

    def send_later(self, message: SessionRequest) -> None:
        """Sends a command whose answer does not matter, soon. It takes no lock, so a finalizer may call it."""
        if self.loss is None:
            self._deferred.put(message)

    def read_notices(self) -> None:
        self._read_own(None)

    def detach_arrays(self, requests: Iterable[Request]) -> None:
        """Unshares the arrays of unanswered calls, since an agent that is only paused could still write to them."""
        parts = [part for request in requests if request.answer is None for part in request.shared]
        if parts and self.memory:
            self.memory.detach(parts)

    def close(self, timeout: float) -> None:
        """Lets the agent close what is open. If that takes too long, the ranks count as lost."""
        if self.loss is FORKED:
            return
        if self._pipe and self._pending:
            # The end of the stream would overtake what is still in the ring, such as an abort.
            fence = Request(SessionRequest(hello=Hello(notices=True)))
            self.start(fence)
            fence.wait(timeout)
        self.loss = self.loss or _CLOSED
        self._stream.finish()
        try:
            self._ended.wait(timeout)
        finally:
            self._stream.cancel()
        self._ended.wait(1)

    def _handshake(self, timeout: float, heartbeat_limit: float, share_memory: bool) -> bool:
        interval = duration(min(heartbeat_limit / 4, _MAX_HEARTBEAT_SECONDS))
        hello = Request(SessionRequest(hello=Hello(notices=True, heartbeat_interval=interval)))
        self._send(hello)
        answer = hello.wait(max(timeout, 0))
        if answer is None or not answer.HasField("welcome"):
            return False
        self._stream.find_sockets()
        if share_memory:
            self._share(answer.welcome)
        self.agent = answer.welcome
        return True

    def _share(self, agent: Welcome) -> None:
        socket_name = agent.sharing_socket and (variable("TUTTI_SHARING_SOCKET") or agent.sharing_socket)
        self._pipe = Pipe.open(socket_name, agent.ticket)
        memory = SharedMemory(
            socket_name, agent.ticket, lambda handle: self.send_later(SessionRequest(free=Free(handle=handle))))
        if self._pipe or memory.borrow(1):
            self.memory = memory

    def _send(self, request: Request) -> None:
        message = request.message

        # Requests that release a resource are exempt from the limit, since refusing one would leak the resource.
        is_full = len(self._pending) >= MAX_PENDING and message.WhichOneof("command") not in ("abort", "close", "free")
        if self.loss is None and not is_full:
            with self._writing:
                if self.loss is None:
                    message.id = self._last_id = self._last_id + 1
                    self._pending[message.id] = request
                    try:
                        (self._pipe or self._stream).post(request)
                    except BaseException:
                        self._pending.pop(message.id, None)
                        raise
                    return
        request.complete(SessionResponse(error=self.loss or _TOO_MANY))

    def _wake_dispatcher(self) -> None:
        if self._pipe and self._deferred.empty():
            self._deferred.put(None)

    def _read_own(self, request: Request | None) -> None:
        """Reads notices and waits for one answer, unless another thread is reading or another answer comes first."""
        pipe = self._pipe
        if pipe is None or self.loss is not None:
            return
        try:
            if not self._reading.acquire(blocking=False):
                return
            while request is None or request.answer is None:
                if (message := pipe.peek()) is not None:
                    response = SessionResponse.FromString(message)
                    if self._pending.get(response.id, request) is not request:
                        return
                    self._deliver(response)
                    pipe.consume()
                elif request is None or not pipe.sleep():
                    return
        finally:
            # Ctrl-C can come between taking the lock and noting that, so the lock itself must say who holds it.
            try:
                self._reading.release()
            except RuntimeError:
                pass

    def _read_any(self, pipe: Pipe) -> bool:
        message = pipe.peek()
        if message is not None:
            pipe.consume()
            self._receive(message)
        return message is not None

    def _receive(self, message: bytes) -> None:
        self._deliver(SessionResponse.FromString(message))

    def _deliver(self, response: SessionResponse) -> None:
        if self.loss and self.loss.code == error_pb2.ERROR_CODE_INTERNAL:
            return  # The agent blames this program for hanging up, which would hide the fault's stack.
        if response.HasField("notice"):
            self.on_notice(response.notice)
        elif response.HasField("heartbeat"):
            self._stream.answer_heartbeat()
        elif request := self._pending.get(response.id):
            if data := response.data:
                request.fill(data)
            if not response.more and self._pending.pop(response.id, None) is not None:
                request.complete(response)

    def _dispatch(self) -> None:
        pipe = self._pipe
        while self.loss is None:
            if message := self._deferred.get():
                self._send(Request(message))
            if pipe and not self._serve(pipe):
                self._ended.wait(1)  # The stream is about to say why.
                break
        if self.loss is None:
            self._stream.cancel()

    def _serve(self, pipe: Pipe) -> bool:
        """Reads until nothing is pending, or a deferred request waits. False if the pipe has ended."""
        with self._reading:
            while self._pending and self._deferred.empty():
                if not self._read_any(pipe) and not pipe.sleep():
                    return False
        return True

    def _listen(self) -> None:
        with self._guard():
            self._end_reason = self._stream.read_all(self._receive)
        with self._guard():
            if pipe := self._pipe:
                pipe.hang_up()
                with self._reading, self._writing:
                    pipe.close()
                with self._reading:
                    while self._read_any(pipe):
                        pass  # These answers were given before the stream ended.
        self._fail_pending()

    def _fail_pending(self) -> None:
        with self._writing:
            self.loss = self.loss or self._describe_loss()
        with self._guard():
            self.detach_arrays(list(self._pending.values()))
        for number in list(self._pending):
            if request := self._pending.pop(number, None):
                request.complete(SessionResponse(error=self.loss))
        if self.memory:
            self.memory.close()
        self._deferred.put(None)
        self._ended.set()

    def _describe_loss(self) -> Error:
        cause, refusal = self._end_reason
        if refusal:
            message = f"The agent at {self._address} refused this program: {cause}."
            return Error(code=refusal, fatal=True, message=message)
        return Error(
            code=error_pb2.ERROR_CODE_AGENT_LOST, fatal=True,
            message=f"This program lost its agent '{self.agent.agent}' on {self.agent.host} ({self._address}): "
                    f"{cause}. Check that agent's log, then connect and join again.")

    def _spawn(self, name: str, job: Callable[[], None]) -> None:
        threading.Thread(target=self._guard()(job), name=f"tutti {name}", daemon=True).start()

    @contextlib.contextmanager
    def _guard(self) -> Iterator[None]:
        """Ends the session on an unexpected exception. The listener then fails all pending calls with its stack."""
        try:
            yield
        except Exception:
            logging.getLogger("tutti").exception("The client met a fault of its own.")
            self.loss = self.loss or Error(
                code=error_pb2.ERROR_CODE_INTERNAL, fatal=True,
                message="The client met a fault of its own. Connect and join again, and report this:\n"
                        + traceback.format_exc().encode(errors="replace").decode())
            self._stream.cancel()


def _drop_after_fork() -> None:
    """Ends a forked child's sessions: it lacks their threads, and its sockets would hide its parent's death."""
    global _was_forked_in_use
    for session in _sessions:
        _was_forked_in_use |= session.loss is None
        session.loss, session.memory = FORKED, None
        session._stream.drop_after_fork()
        if session._pipe:
            session._pipe.close()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_drop_after_fork)
