"""Sealed memfds, and the socket on which an agent takes them."""
import mmap
import os
import socket
import sys
import weakref
from collections.abc import Iterable

import numpy as np

from .operand import Bytes

_TIMEOUT_SECONDS = 5
_CLOSE_ON_EXEC_AND_ALLOW_SEALS = 0x1 | 0x2
_ADD_SEALS, _SEAL_SIZE_AND_SEALS = 1033, 0x1 | 0x2 | 0x4
_MAY_MOVE, _FIXED_ADDRESS = 0x1, 0x2

# A Python that was built against an old libc, as conda's is, lacks os.memfd_create and the seals' names. Python's own
# mmap keeps a descriptor open for each mapping, and a process may have only about a thousand.
try:
    import ctypes
    import fcntl

    _libc = ctypes.CDLL(None, use_errno=True)
    _libc.memfd_create.argtypes = [ctypes.c_char_p, ctypes.c_uint]
    _libc.mmap.restype = _libc.mremap.restype = ctypes.c_ssize_t
    _libc.mmap.argtypes = [ctypes.c_void_p, ctypes.c_size_t, ctypes.c_int, ctypes.c_int, ctypes.c_int, ctypes.c_int64]
    _libc.munmap.argtypes = [ctypes.c_void_p, ctypes.c_size_t]
    _libc.mremap.argtypes = [ctypes.c_void_p, ctypes.c_size_t, ctypes.c_size_t, ctypes.c_int, ctypes.c_void_p]
    IS_SUPPORTED = sys.platform == "linux" and sys.maxsize > 1 << 32 and hasattr(socket, "send_fds")
except (ImportError, OSError, AttributeError):
    IS_SUPPORTED = False


class Mapping:
    """Memory that stays mapped as long as any array refers to it."""

    def __init__(self, address: int, length: int) -> None:
        self.address = address
        self.__array_interface__ = {"version": 3, "shape": (length,), "typestr": "|u1", "data": (self.address, False)}
        weakref.finalize(self, _libc.munmap, self.address, length).atexit = False

    def view(self) -> Bytes:
        return np.asarray(self)


def offer(socket_name: str, message: bytes, length: int) -> tuple[Mapping, socket.socket] | None:
    """Shares zeroed memory with the agent, as `Welcome` describes. None if it is remote, or a limit was reached."""
    if not IS_SUPPORTED or not socket_name:
        return None
    connection = None
    try:
        connection = socket.socket(socket.AF_UNIX)
        connection.settimeout(_TIMEOUT_SECONDS)
        connection.connect(f"\0{socket_name[1:]}" if socket_name.startswith("@") else socket_name)
        with open(_checked(_libc.memfd_create(b"tutti", _CLOSE_ON_EXEC_AND_ALLOW_SEALS)), "r+b", buffering=0) as file:
            file.truncate(length)
            fcntl.fcntl(file, _ADD_SEALS, _SEAL_SIZE_AND_SEALS)
            mapping = Mapping(_map(length, mmap.MAP_SHARED, file.fileno()), length)
            socket.send_fds(connection, [message], [file.fileno()])
        if connection.recv(1) == b"\0":
            return mapping, connection
    except (OSError, OverflowError):
        pass
    if connection:
        connection.close()
    return None


def duplicate(address: int, length: int) -> Mapping:
    """Maps the pages of a shared mapping a second time."""
    return Mapping(_checked(_libc.mremap(address, 0, length, _MAY_MOVE, None)), length)


def make_private(parts: Iterable[Bytes]) -> None:
    """Replaces the pages of these shared arrays by private copies at the same addresses.

    The agent keeps the old pages. So it writes nothing that the program sees, and still reads what it was given.
    """
    page, done = mmap.PAGESIZE, 0
    for address, length in sorted((part.ctypes.data, part.size) for part in parts):
        start, end = max(address & -page, done), (address + length + page - 1) & -page

        # Another thread may write beside the array, and would lose a write between copy and move. So the outer pages
        # are replaced separately, which takes microseconds.
        for cut in (start + page, end - page, end):
            if start < cut <= end:
                _replace(start, cut - start)
                start = done = cut


def _replace(address: int, length: int) -> None:
    copy = _map(length, mmap.MAP_PRIVATE | mmap.MAP_ANONYMOUS, -1)
    ctypes.memmove(copy, address, length)
    try:
        _checked(_libc.mremap(copy, length, length, _MAY_MOVE | _FIXED_ADDRESS, address))
    except OSError:
        _libc.munmap(copy, length)
        raise


def _map(length: int, flags: int, file: int) -> int:
    return _checked(_libc.mmap(None, length, mmap.PROT_READ | mmap.PROT_WRITE, flags, file, 0))


def _checked(result: int) -> int:
    if result == -1:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
    return result
