"""A command on its way to the agent, and the answer on its way back."""
import threading
from collections.abc import Callable, Iterator

from .._memory.operand import Bytes
from ..v1.rank_pb2 import SessionRequest, SessionResponse

_MORE = SessionRequest(more=True).SerializeToString()
_DATA_TAG = SessionRequest.DATA_FIELD_NUMBER << 3 | 2


class Request:
    __slots__ = ("message", "payload", "sink", "shared", "answer", "then", "_filled", "_copying", "_latch")

    def __init__(self, message: SessionRequest) -> None:
        self.message = message
        self.payload: memoryview | None = None
        """The part of the input that has not been sent."""

        self.sink: memoryview | bytearray | None = None
        """Takes the answer's payload; a bytearray grows to fit. Without a sink the payload is dropped."""

        self.shared: list[Bytes] = []
        """The program's arrays that the agent itself reads and writes until it answers."""

        self.answer: SessionResponse | None = None
        self.then: Callable[[SessionResponse], None] | None = None
        """A callback for the answer. It runs on one of the session's threads."""

        self._filled = 0
        self._copying = threading.Lock()
        self._latch = threading.Lock()
        self._latch.acquire()

    def encode(self, chunk_bytes: int) -> Iterator[bytes]:
        """The session messages. The payload is appended by hand, which saves copying it twice more."""
        head = self.message.SerializeToString()
        if self.payload is None:
            yield head
        while self.payload is not None:
            with self._copying:
                chunk, self.payload = self.payload[:chunk_bytes], self.payload[chunk_bytes:] or None
                message = b"".join((head, _MORE if self.payload else b"", _data_header(len(chunk)), chunk))
            yield message
            head = b""

    def fill(self, data: bytes) -> None:
        with self._copying:
            if self.sink is not None:
                self.sink[self._filled:self._filled + len(data)] = data
                self._filled += len(data)

    def release_arrays(self) -> None:
        """Stops reading and writing the program's memory. The other ranks may still get a result from the payload."""
        with self._copying:
            self.sink = None
            if self.payload is not None:
                self.payload = memoryview(bytes(self.payload))

    def complete(self, answer: SessionResponse) -> None:
        self.answer = answer
        self._latch.release()
        then, self.then = self.then, None
        if then:
            then(answer)

    def wait(self, seconds: float = -1) -> SessionResponse | None:
        """Waits for the answer. Only one thread may call it."""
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
