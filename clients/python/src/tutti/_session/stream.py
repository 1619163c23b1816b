"""The gRPC stream that carries a session."""
import queue
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from typing import NamedTuple

import grpc

from .._settings import Endpoint
from ..v1 import error_pb2
from ..v1.rank_pb2 import SessionHeartbeat, SessionRequest
from . import sockets
from .request import Request

_METHOD = "/tutti.v1.RankService/Session"
_HEALTH = "/grpc.health.v1.Health/Check"
_CHUNK_BYTES = 1 << 20
_TICKS_BETWEEN_PROBES = 2
_TICKS_TO_ANSWER = 8
_REFUSALS = {
    grpc.StatusCode.UNAUTHENTICATED: error_pb2.ERROR_CODE_UNAUTHENTICATED,
    grpc.StatusCode.PERMISSION_DENIED: error_pb2.ERROR_CODE_PERMISSION_DENIED,
}


class EndReason(NamedTuple):
    cause: str
    refusal: "error_pb2.ErrorCode | None" = None
    """The error code, if the agent refused the token."""


class Stream:
    def __init__(self, endpoint: Endpoint, guard: Callable[[], AbstractContextManager[None]]) -> None:
        """`guard` deals with an unexpected exception on gRPC's own thread."""
        self._guard = guard
        self._port = int(endpoint.address.rpartition(":")[2])
        self._earlier_sockets = sockets.connected_to(self._port)
        self._sockets: set[sockets.Descriptor] = set()
        self._chunks_moved = 0
        self._has_heartbeats = False
        options: list[tuple[str, int | str]] = [
            ("grpc.max_receive_message_length", 16 << 20),
            ("grpc.enable_http_proxy", 0),
            ("grpc.enable_retries", 0),
            # A connection of its own, which inherits no back-off from an earlier attempt.
            ("grpc.use_local_subchannel_pool", 1),
        ]
        target = f"dns:///{endpoint.address}"
        if endpoint.uses_tls:
            if endpoint.tls_name:
                options.append(("grpc.ssl_target_name_override", endpoint.tls_name))
            self._channel = grpc.secure_channel(target, grpc.ssl_channel_credentials(endpoint.authority), options)
        else:
            self._channel = grpc.insecure_channel(target, options)

        # The session limits the requests that are pending, and so this queue.
        self._requests: queue.SimpleQueue[Request | None] = queue.SimpleQueue()
        self._metadata = [("authorization", f"Bearer {endpoint.token}")] if endpoint.token else None
        self._call = self._channel.stream_stream(_METHOD)(self._messages(), metadata=self._metadata)
        self._ended = threading.Event()
        self._silence: EndReason | None = None

    def post(self, request: Request) -> None:
        self._requests.put(request)

    def answer_heartbeat(self) -> None:
        """Sends a heartbeat back, since some proxies cut a stream that is silent in either direction."""
        self._has_heartbeats = True
        self.post(Request(SessionRequest(heartbeat=SessionHeartbeat())))

    def finish(self) -> None:
        """Half-closes the stream after the queued requests."""
        self._requests.put(None)

    def cancel(self) -> None:
        self._call.cancel()

    def find_sockets(self) -> None:
        """Records the connection's sockets once it is open. gRPC does not say which descriptor it uses."""
        self._sockets = sockets.connected_to(self._port) - self._earlier_sockets

    def drop_after_fork(self) -> None:
        """Drops the sockets in a forked child, where gRPC would cancel the parent's call as the child exits."""
        sockets.drop_after_fork(self._sockets)

    def watch(self, limit: float) -> None:
        """Cancels the call once the agent has been silent for `limit` seconds.

        gRPC's own pings would blame the agent whenever this program holds the GIL for that long, since nothing reads
        their answers meanwhile. Counting ticks leaves out the time in which this thread could not run.
        A probe can wait behind payloads, so their progress counts as an answer.
        """
        tick, check = limit / (_TICKS_BETWEEN_PROBES + _TICKS_TO_ANSWER), self._channel.unary_unary(_HEALTH)
        while not self._ended.wait(_TICKS_BETWEEN_PROBES * tick):
            try:
                probe = check.future(b"", metadata=self._metadata)
            except ValueError:
                return  # The channel has just been closed.
            moved = self._chunks_moved
            for _ in range(_TICKS_TO_ANSWER):
                if self._ended.wait(tick) or self._shows_life(probe) or self._chunks_moved != moved:
                    break
            else:
                self._silence = EndReason(f"it was silent for {limit:g} s")
                self.cancel()
                return

    def read_all(self, handle: Callable[[bytes], object]) -> EndReason:
        try:
            for message in self._call:
                self._chunks_moved += 1
                handle(message)
            return EndReason("it ended the session")
        except grpc.RpcError as error:
            cause = (error.details() or error.code().name).rstrip(".")
            return self._silence or EndReason(cause, _REFUSALS.get(error.code()))
        finally:
            self._ended.set()
            self.cancel()
            self.finish()
            self._channel.close()

    def _shows_life(self, probe: "grpc.Future") -> bool:
        """An error may be a proxy's own. It must do as a sign of life only if the agent gives no other."""
        return bool(probe.done() and (not self._has_heartbeats or probe.code() == grpc.StatusCode.OK))

    def _messages(self) -> Iterator[bytes]:
        with self._guard():
            while request := self._requests.get():
                for message in request.encode(_CHUNK_BYTES):
                    yield message

                    # The socket's buffer takes small messages for a long time, even if the agent is frozen.
                    self._chunks_moved += len(message) >= _CHUNK_BYTES
                del request, message  # Otherwise the array would live until the next call.
