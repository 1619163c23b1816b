"""Finds gRPC's sockets among this process's descriptors, so that a forked child can let go of them."""
import contextlib
import os
import socket
import stat
from collections.abc import Iterable
from typing import NamedTuple


class Descriptor(NamedTuple):
    number: int
    inode: int
    """Tells the socket from a later file with the same number."""


def connected_to(port: int) -> set[Descriptor]:
    """The sockets whose peer has this port. None are found on a system that does not list descriptors."""
    folder = next(filter(os.path.isdir, ("/proc/self/fd", "/dev/fd")), None)
    found = set()
    for number in map(int, os.listdir(folder) if folder else ()):
        with contextlib.suppress(OSError):  # Other threads close descriptors meanwhile.
            status = os.fstat(number)
            if stat.S_ISSOCK(status.st_mode) and _peer_port(number) == port:
                found.add(Descriptor(number, status.st_ino))
    return found


def drop_after_fork(descriptors: Iterable[Descriptor]) -> None:
    """Puts the null device in each socket's place, since gRPC may still write to that number or close it."""
    for number, inode in descriptors:
        with contextlib.suppress(OSError), open(os.devnull, "r+b", buffering=0) as null:
            if os.fstat(number).st_ino == inode:
                os.dup2(null.fileno(), number, inheritable=False)


def _peer_port(number: int) -> int | None:
    # Without SOCK_NONBLOCK, a default timeout in the program would make the wrapped socket non-blocking.
    wrapper = socket.socket(socket.AF_INET6, socket.SOCK_STREAM | getattr(socket, "SOCK_NONBLOCK", 0), 0, number)
    try:
        peer = wrapper.getpeername()
        return peer[1] if isinstance(peer, tuple) else None
    finally:
        wrapper.detach()
