"""A call's input or output, whatever its layout and byte order."""
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._elements import little_endian

Array = NDArray[Any]
Bytes = NDArray[np.uint8]

Data = Any
"""An array, a buffer, or what NumPy makes an array of. No one type says that in all versions of Python."""


class Operand:
    """Arrays of one type. On the wire their elements follow each other, little-endian and in C order."""

    __slots__ = ("parts", "dtype", "size", "nbytes", "packed")

    def __init__(self, parts: Sequence[Array]) -> None:
        if not parts:
            raise ValueError("There are no arrays. Pass at least one.")
        self.parts = parts
        self.dtype = little_endian(parts[0].dtype)
        self.size = 0
        for part in parts:
            if little_endian(part.dtype) != self.dtype:
                raise TypeError(f"The arrays hold both {self.dtype} and {part.dtype}. Pass one type.")
            self.size += part.size
        self.nbytes = self.size * self.dtype.itemsize
        self.packed = self._as_bytes(parts[0]) if len(parts) == 1 else None
        """The operand's own memory, if that is already what the wire needs."""

    @property
    def array(self) -> Array:
        return self.parts[0]

    def writable(self, remedy: str = "Pass a writable one.") -> "Operand":
        for part in self.parts:
            if not part.flags.writeable:
                raise ValueError(f"The array that is to take the result is read-only. {remedy}")
        return self

    def overlaps(self, other: "Operand") -> bool:
        return any(np.shares_memory(own, theirs) for own in self.parts for theirs in other.parts)

    def pack(self, target: Bytes) -> Bytes:
        for own, theirs in self._pair_with(target):
            theirs[...] = own
        return target

    def unpack(self, source: Bytes) -> None:
        for own, theirs in self._pair_with(source):
            own[...] = theirs

    def _pair_with(self, packed: Bytes) -> Iterator[tuple[Array, Array]]:
        """Each part and its place in the packed bytes, in forms that can be assigned to each other."""
        start = 0
        for part in self.parts:
            location = packed[start:start + part.nbytes]
            start += part.nbytes
            raw = self._as_bytes(part) if self.packed is None else self.packed
            yield (part, location.view(self.dtype).reshape(part.shape)) if raw is None else (raw, location)

    def _as_bytes(self, part: Array) -> Bytes | None:
        return part.ravel().view(np.uint8) if part.flags.c_contiguous and part.dtype == self.dtype else None


def to_array(data: Data) -> Array:
    if data is None:
        raise TypeError("This rank needs an array for this call, and passed None.")

    # NumPy would take bytes for one string.
    return np.asarray(memoryview(data) if isinstance(data, bytes) else data)


def to_input(data: Data) -> Operand:
    return data if isinstance(data, Operand) else Operand((to_array(data),))


def to_output(out: Data) -> Operand:
    if isinstance(out, (list, tuple, int, float, complex, str, np.generic)):
        raise TypeError(f"A {type(out).__name__} cannot take a result. Pass an array or a writable buffer.")
    return to_input(out).writable()
