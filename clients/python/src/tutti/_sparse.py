"""Sparse allreduce: packs the entries of a vector, and unpacks those of the result."""
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from . import _elements
from ._elements import Op, little_endian, to_reduction
from ._memory.operand import Array, Data, Operand, to_array
from ._settings import integer
from ._transfer import PreparedCall
from .v1 import types_pb2 as wire
from .v1.rank_pb2 import SessionRequest

_INDEX = np.dtype("<i8")
_MAX_LENGTH = 1 << 44
_MAX_WIDTH = 1 << 16


class Entries(NamedTuple):
    """The result of a sparse allreduce, which is zero at all other indices."""

    indices: NDArray[np.int64]
    """The indices of the entries, ascending and distinct."""

    values: Array
    """One element or row for each index."""


def prepare_sparse(indices: Data, values: Data, length: int, op: Op) -> PreparedCall:
    positions, rows = _checked(to_array(indices), to_array(values))
    dtype, row_shape = little_endian(rows.dtype), rows.shape[1:]
    element = _elements.for_reduction(dtype, to_reduction(op).name)
    width = math.prod(row_shape)

    message = SessionRequest()
    call = message.call
    call.collective, call.type, call.reduction = wire.COLLECTIVE_SPARSE_ALLREDUCE, element.type, element.reduction
    call.count, call.length = len(positions), integer(length, "length", 0, _MAX_LENGTH)
    call.width = integer(width * element.scale, "number of elements at an index", 1, _MAX_WIDTH)

    def decode(output: bytearray) -> Entries:
        count = len(output) // (_INDEX.itemsize + width * dtype.itemsize)
        found = np.frombuffer(output, dtype, count * width, offset=count * _INDEX.itemsize)
        return Entries(np.frombuffer(output, _INDEX, count), found.reshape(count, *row_shape))

    if np.any(positions[1:] < positions[:-1]):
        order = np.argsort(positions, kind="stable")
        positions, rows = positions[order], rows[order]
    entries = np.empty(positions.nbytes + rows.nbytes, np.uint8)
    Operand((positions,)).pack(entries[:positions.nbytes])
    Operand((rows,)).pack(entries[positions.nbytes:])
    return PreparedCall(message, call, send=Operand((entries,)), decode=decode)


def _checked(indices: Array, values: Array) -> tuple[Array, Array]:
    if indices.size and indices.dtype.kind not in "iu":
        raise TypeError(f"The indices are of type {indices.dtype}. Pass integers.")
    if indices.ndim != 1 or values.shape[:1] != indices.shape:
        raise ValueError(
            f"The indices have the shape {indices.shape}, and the values {values.shape}. "
            "Pass flat indices, and one value or row for each.")
    return indices.astype(_INDEX, copy=False), values
