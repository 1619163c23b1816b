"""Sealed memfds, and the socket on which an agent takes them."""
import ctypes
import mmap
import os
import socket
import sys
import weakref

import numpy as np

from .operand import Bytes

IS_POSSIBLE = sys.platform == "linux" and sys.maxsize > 1 << 32

_PATIENCE_SECONDS = 5

if IS_POSSIBLE:
    import fcntl

    # Python's own mmap keeps a descriptor open for each mapping, and a process may have only about a thousand.
    _libc = ctypes.CDLL(None, use_errno=True)
    _libc.mmap.restype = ctypes.c_ssize_t
    _libc.mmap.argtypes = [ctypes.c_void_p, ctypes.c_size_t, ctypes.c_int, ctypes.c_int, ctypes.c_int, ctypes.c_int64]
    _libc.munmap.argtypes = [ctypes.c_void_p, ctypes.c_size_t]


class Mapping:
    """Memory that stays mapped as long as any array refers to it."""

    def __init__(self, file: int, length: int) -> None:
        self.address: int = _libc.mmap(None, length, mmap.PROT_READ | mmap.PROT_WRITE, mmap.MAP_SHARED, file, 0)
        if self.address == -1:
            raise OSError(ctypes.get_errno(), "mmap failed")
        self.__array_interface__ = {"version": 3, "shape": (length,), "typestr": "|u1", "data": (self.address, False)}
        weakref.finalize(self, _libc.munmap, self.address, length).atexit = False

    def view(self) -> Bytes:
        return np.asarray(self)


def offer(socket_name: str, message: bytes, length: int) -> tuple[Mapping, socket.socket] | None:
    """Hands zeros to the agent, as `Welcome` describes. None if it is on another host, or a limit was met."""
    if not IS_POSSIBLE or not socket_name:
        return None
    connection = None
    try:
        connection = socket.socket(socket.AF_UNIX)
        connection.settimeout(_PATIENCE_SECONDS)
        connection.connect(f"\0{socket_name[1:]}" if socket_name.startswith("@") else socket_name)
        with open(os.memfd_create("tutti", os.MFD_CLOEXEC | os.MFD_ALLOW_SEALING), "r+b", buffering=0) as file:
            file.truncate(length)
            fcntl.fcntl(file, fcntl.F_ADD_SEALS, fcntl.F_SEAL_SEAL | fcntl.F_SEAL_SHRINK | fcntl.F_SEAL_GROW)
            mapping = Mapping(file.fileno(), length)
            socket.send_fds(connection, [message], [file.fileno()])
        if connection.recv(1) == b"\0":
            return mapping, connection
    except (OSError, OverflowError):
        pass
    if connection:
        connection.close()
    return None
