"""A session's messages in shared memory: the format of the .NET SDK's `SharedPipe` and `Ring`."""
import contextlib
import platform
import socket
import struct
import threading
import time

from .._memory import mapping
from .request import Request

# Python has no atomic operations. x86-64 needs none here: it keeps stores in order, and loads, and writes an aligned
# word whole. Only a load can pass an earlier store, which `_fence` prevents.
_IS_SUPPORTED = platform.machine() == "x86_64"

_VERSION = b"\x01"
_CAPACITY = 1 << 20
_CONTROL_BYTES = 4096
_RING_BYTES = _CONTROL_BYTES + _CAPACITY
_MAX_RECORD_BYTES = _CAPACITY // 4
_CHUNK_BYTES = 128 << 10
_HEADER = struct.Struct("<ii")
_WRAP = -1

# The control words, as indices of 8-byte numbers.
_WRITTEN, _READ, _READER_ASLEEP, _WRITER_BLOCKED = 0, 16, 32, 48


class Pipe:
    """Two rings and a doorbell. One thread at a time may write, and one may read.

    A position moves by a single store, so Ctrl-C leaves each record either whole or untouched.
    """

    def __init__(self, block: mapping.Mapping, doorbell: socket.socket) -> None:
        memory = block.view().data
        self._out_words, self._out = memory[:_CONTROL_BYTES].cast("q"), memory[_CONTROL_BYTES:_RING_BYTES]
        self._in_words, self._in = memory[_RING_BYTES:][:_CONTROL_BYTES].cast("q"), memory[-_CAPACITY:]
        self._doorbell = doorbell
        self._gathered = b""
        self._peeked_end = 0
        self.is_open = True
        doorbell.settimeout(None)

    @staticmethod
    def open(socket_name: str, ticket: bytes) -> "Pipe | None":
        accepted = mapping.offer(socket_name, ticket + _VERSION, 2 * _RING_BYTES) if _IS_SUPPORTED else None
        return Pipe(*accepted) if accepted else None

    def post(self, request: Request) -> None:
        for message in request.encode(_CHUNK_BYTES):
            if len(message) <= _MAX_RECORD_BYTES:
                self._write(message, continues=False)
                continue
            try:
                for start in range(0, len(message), _MAX_RECORD_BYTES):
                    self._write(message[start:start + _MAX_RECORD_BYTES], start + _MAX_RECORD_BYTES < len(message))
            except BaseException:
                self.hang_up()  # Half a message would garble the next.
                raise

    def peek(self) -> bytes | None:
        """The next message, if one has come. It stays the next until `consume`."""
        while (position := self._in_words[_READ]) != self._in_words[_WRITTEN]:
            offset = position % _CAPACITY
            length, continues = _HEADER.unpack_from(self._in, offset)
            if length == _WRAP:
                position, offset = position + _CAPACITY - offset, 0
                length, continues = _HEADER.unpack_from(self._in, 0)
            message = self._gathered + self._in[offset + _HEADER.size:offset + _HEADER.size + length]
            self._peeked_end = position + _footprint(length)
            if not continues:
                return message
            self.consume(message)
        return None

    def consume(self, gathered: bytes = b"") -> None:
        self._gathered, self._in_words[_READ] = gathered, self._peeked_end
        _fence()
        if self._in_words[_WRITER_BLOCKED]:
            self._in_words[_WRITER_BLOCKED] = 0
            self._ring_doorbell()

    def sleep(self) -> bool:
        """Waits until there may be a message. False if none can come any more."""
        self._in_words[_READER_ASLEEP] = 1
        _fence()
        if self._in_words[_READ] != self._in_words[_WRITTEN]:
            return True
        try:
            if self._doorbell.recv(64):
                return True
        except OSError:
            pass
        self.is_open = False
        return self._in_words[_READ] != self._in_words[_WRITTEN]

    def hang_up(self) -> None:
        """Wakes whoever waits to read or to write."""
        self.is_open = False
        with contextlib.suppress(OSError):
            self._doorbell.shutdown(socket.SHUT_RDWR)

    def close(self) -> None:
        self._doorbell.close()

    def _write(self, record: bytes, continues: bool) -> None:
        position, footprint = self._out_words[_WRITTEN], _footprint(len(record))
        offset = position % _CAPACITY
        skipped = _CAPACITY - offset if offset + footprint > _CAPACITY else 0
        end = position + skipped + footprint

        # The agent never waits for us before it reads, so room comes soon, or else the session ends.
        while self.is_open and end - self._out_words[_READ] > _CAPACITY:
            time.sleep(50e-6)
        if not self.is_open:
            return

        if skipped:
            _HEADER.pack_into(self._out, offset, _WRAP, 0)
            offset = 0
        _HEADER.pack_into(self._out, offset, len(record), continues)
        self._out[offset + _HEADER.size:offset + _HEADER.size + len(record)] = record
        self._out_words[_WRITTEN] = end
        _fence()
        if self._out_words[_READER_ASLEEP]:
            self._ring_doorbell()

    def _ring_doorbell(self) -> None:
        try:
            self._doorbell.send(b"\x01", socket.MSG_DONTWAIT | socket.MSG_NOSIGNAL)
        except OSError:
            pass  # The agent has a byte waiting already, or has gone.


def _footprint(length: int) -> int:
    return (_HEADER.size + length + 63) & -64


def _fence() -> None:
    """Taking a lock runs a locked instruction, and no load or store passes one of those."""
    threading.Lock().acquire()
