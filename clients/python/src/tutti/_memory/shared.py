"""The buffers that a session shares with its agent."""
import bisect
import itertools
import threading
import weakref
from collections.abc import Callable, Sequence
from typing import NamedTuple

from . import mapping
from .operand import Bytes

_MAX_IDLE_BYTES = 1 << 30
_MAX_IDLE_BUFFERS = 256

Location = tuple[int, int]
"""A shared buffer's handle, and an offset."""


class Buffer(NamedTuple):
    handle: int
    memory: Bytes


class SharedMemory:
    """Makes shared buffers, finds them by address, and keeps some for staging ordinary arrays."""

    def __init__(self, socket_name: str, ticket: bytes, free: Callable[[int], None]) -> None:
        """`free` gets the handle of a buffer that nothing refers to, on any thread and at any point."""
        self._socket_name, self._ticket, self._free = socket_name, ticket, free
        self._handles = itertools.count(1)
        self._lock = threading.Lock()
        self._by_start: dict[int, tuple[int, int]] = {}
        self._starts: list[int] = []
        self._idle: list[Buffer] = []
        self._idle_bytes = 0
        self._detached: dict[int, Bytes] = {}
        """By handle, the agent's pages of each buffer in which the program has private ones."""

    def allocate(self, length: int) -> Bytes | None:
        """A zeroed buffer that `locate` can find, or None if the agent refuses it."""
        shared = self._share(length)
        if shared is None:
            return None
        handle, block = shared
        with self._lock:
            self._by_start[block.address] = handle, length
            self._starts = sorted(self._by_start)
        return block.view()

    def locate(self, memory: Bytes | None) -> Location | None:
        """Where memory lies in a buffer from `allocate`, if the agent sees it."""
        if memory is None or not self._starts:
            return None
        address = memory.__array_interface__["data"][0]
        handle, start, length = self._buffer_at(address)
        is_inside = start <= address <= start + length - memory.size
        return (handle, address - start) if is_inside and handle not in self._detached else None

    def detach(self, parts: Sequence[Bytes]) -> None:
        """Makes the arrays of unanswered calls private to the program. Their buffers are no longer shared."""
        with self._lock:
            for part in parts:
                handle, start, length = self._buffer_at(part.ctypes.data)
                if handle not in self._detached:
                    self._detached[handle] = mapping.duplicate(start, length).view()
            mapping.make_private(parts)

    def collect(self, location: Location, output: Bytes) -> None:
        """Fetches a call's result, if another call had its buffer detached meanwhile."""
        handle, offset = location
        if handle in self._detached:
            with self._lock:
                output[...] = self._detached[handle][offset:offset + output.size]

    def borrow(self, length: int) -> Buffer | None:
        """A buffer of at least this length. One that is not given back is freed like any other."""
        # Pages that are never touched cost nothing.
        length = 1 << (length - 1).bit_length()
        with self._lock:
            for index in reversed(range(len(self._idle))):
                if self._idle[index].memory.size == length:
                    self._idle_bytes -= length
                    return self._idle.pop(index)
        shared = self._share(length)
        return shared and Buffer(shared[0], shared[1].view())

    def give_back(self, buffer: Buffer) -> None:
        with self._lock:
            self._idle.append(buffer)
            self._idle_bytes += buffer.memory.size
            while len(self._idle) > (1 if self._idle_bytes > _MAX_IDLE_BYTES else _MAX_IDLE_BUFFERS):
                self._idle_bytes -= self._idle.pop(0).memory.size

    def close(self) -> None:
        with self._lock:
            self._socket_name, self._idle, self._idle_bytes = "", [], 0

    def _buffer_at(self, address: int) -> tuple[int, int, int]:
        """The handle, start and length of the only buffer that can hold the address."""
        starts = self._starts
        start = starts[bisect.bisect(starts, address) - 1]
        handle, length = self._by_start.get(start, (0, -1))
        return handle, start, length

    def _share(self, length: int) -> tuple[int, mapping.Mapping] | None:
        handle = next(self._handles)
        accepted = mapping.offer(self._socket_name, self._ticket + handle.to_bytes(8, "little"), length)
        if accepted is None:
            return None
        block, connection = accepted
        connection.close()

        # Finalizers run latest first, so the address is forgotten before it is unmapped and can be used again.
        weakref.finalize(block, self._forget, block.address, handle).atexit = False
        return handle, block

    def _forget(self, address: int, handle: int) -> None:
        self._by_start.pop(address, None)
        self._detached.pop(handle, None)
        self._free(handle)
