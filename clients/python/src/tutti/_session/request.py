"""A command on its way to the agent, and the answer on its way back."""
import threading
from collections.abc import Callable, Iterator

from ..v1.rank_pb2 import SessionRequest, SessionResponse

_MORE = SessionRequest(more=True).SerializeToString()
_DATA_TAG = SessionRequest.DATA_FIELD_NUMBER << 3 | 2


class Request:
    __slots__ = ("message", "payload", "sink", "answer", "then", "_filled", "_latch")

    def __init__(self, message: SessionRequest) -> None:
        self.message = message
        self.payload: memoryview | None = None
        self.sink: memoryview | bytearray | None = None
        """Takes the answer's payload; a bytearray grows to fit. Without one, that is dropped."""

        self.answer: SessionResponse | None = None
        self.then: Callable[[SessionResponse], None] | None = None
        """Gets the answer, on one of the session's threads."""

        self._filled = 0
        self._latch = threading.Lock()
        self._latch.acquire()

    def encode(self, chunk_bytes: int) -> Iterator[bytes]:
        """The session messages. The payload is appended by hand, which saves copying it twice more."""
        head, payload = self.message.SerializeToString(), self.payload
        if payload is None:
            yield head
            return
        for start in range(0, len(payload), chunk_bytes):
            chunk = payload[start:start + chunk_bytes]
            more = _MORE if start + chunk_bytes < len(payload) else b""
            yield b"".join((head, more, _data_header(len(chunk)), chunk))
            head = b""

    def fill(self, data: bytes) -> None:
        if (sink := self.sink) is not None:
            sink[self._filled:self._filled + len(data)] = data
            self._filled += len(data)

    def complete(self, answer: SessionResponse) -> None:
        self.answer = answer
        self._latch.release()
        then, self.then = self.then, None
        if then:
            then(answer)

    def wait(self, seconds: float = -1) -> SessionResponse | None:
        """For one thread only."""
        if self.answer is None:
            self._latch.acquire(timeout=seconds)
        return self.answer


def _data_header(length: int) -> bytearray:
    header = bytearray((_DATA_TAG,))
    while length > 0x7F:
        header.append(length & 0x7F | 0x80)
        length >>= 7
    header.append(length)
    return header
