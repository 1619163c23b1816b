"""Types of elements and reductions, and what they are on the wire."""
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Literal, NamedTuple, get_args

import numpy as np
from numpy.typing import DTypeLike

from .v1 import types_pb2 as wire

DType = np.dtype[Any]

bfloat16: DType = np.dtype([("bfloat16", "<u2")])
"""Marks 16-bit words as bfloat16, which NumPy lacks: `words.view(tutti.bfloat16)`."""

_NUMBERS: dict[DType, wire.DataType] = {
    np.dtype(name).newbyteorder("<"): getattr(wire, f"DATA_TYPE_{name.upper()}")
    for name in "int8 uint8 int16 uint16 int32 uint32 int64 uint64 float16 float32 float64".split()
} | {bfloat16: wire.DATA_TYPE_BFLOAT16}

Name = Literal[
    "sum", "product", "min", "max", "average", "bitwise_and", "bitwise_or", "bitwise_xor",
    "logical_and", "logical_or", "logical_xor", "min_location", "max_location", "affine"]


@dataclass(frozen=True)
class Reduction:
    """A reduction that needs more than a name. See `premultiplied_sum` and `registered`."""

    name: str
    scale: float = 0
    operator: str = ""


Op = Name | Reduction

_NAMED = {name: Reduction(name) for name in get_args(Name)}


class Element(NamedTuple):
    type: wire.DataType
    scale: int = 1
    """How many elements on the wire make one of the array's."""

    reduction: wire.Reduction = wire.REDUCTION_UNSPECIFIED


def premultiplied_sum(scale: float) -> Reduction:
    """A sum of floats in which each rank first multiplies its input by a factor of its own."""
    return Reduction("premultiplied_sum", scale=float(scale))


def registered(name: str) -> Reduction:
    """An operator that the agents have loaded. An element of the array must be one of the operator's."""
    return Reduction("registered", operator=name)


def indexed(dtype: DTypeLike) -> DType:
    """The type for "min_location" and "max_location": a number `value`, and an int64 `index`."""
    return np.dtype({"names": ["value", "index"], "formats": [dtype, np.int64], "offsets": [0, 8], "itemsize": 16})


def affine(dtype: DTypeLike) -> DType:
    """The type for "affine": the map x -> a*x + b, as the numbers `a` and `b`."""
    return np.dtype([("a", dtype), ("b", dtype)])


def to_reduction(op: Op) -> Reduction:
    reduction = _NAMED.get(op) if isinstance(op, str) else op
    if not isinstance(reduction, Reduction):
        raise ValueError(f"There is no reduction {op!r}. Choose from: {', '.join(_NAMED)}.")
    return reduction


@lru_cache(maxsize=256)
def little_endian(dtype: DType) -> DType:
    if dtype.hasobject:
        raise TypeError(f"Elements of type {dtype} are Python objects, which cannot be sent. Pass numbers or bytes.")
    return dtype if _is_foreign_bfloat16(dtype) else dtype.newbyteorder("<")


@lru_cache(maxsize=256)
def for_transfer(dtype: DType) -> Element:
    """The wire type for a call that only moves data. Elements that are not numbers travel as bytes."""
    number = _number(dtype)
    return Element(number) if number else Element(wire.DATA_TYPE_UINT8, dtype.itemsize)


@lru_cache(maxsize=256)
def for_reduction(dtype: DType, name: str) -> Element:
    number, scale, wanted = _number(dtype), 1, "integers of 8 to 64 bits, or floats of 16 to 64"
    if name == "registered":
        number = wire.DATA_TYPE_UINT8
    elif name in ("min_location", "max_location"):
        is_pair = dtype.names == ("value", "index") and dtype == little_endian(indexed(dtype[0]))
        number, wanted = _number(dtype[0]) if is_pair else None, "elements of type tutti.indexed(...)"
    elif name == "affine":
        is_pair = dtype.names == ("a", "b") and dtype == affine(dtype[0])
        number, wanted = _number(dtype[0]) if is_pair else None, "elements of type tutti.affine(...)"
    elif dtype.kind == "b":
        number = wire.DATA_TYPE_UINT8 if name.startswith("logical") else None
        wanted = "integers, or a logical reduction"
    elif dtype.kind == "c" and name in ("sum", "average", "premultiplied_sum"):
        number, scale = _number(np.dtype(f"<f{dtype.itemsize // 2}")), 2
    if number is None:
        raise TypeError(f"The reduction {name!r} is not defined on {dtype}. Pass {wanted}.")
    return Element(number, scale, getattr(wire, f"REDUCTION_{name.upper()}"))


def _number(dtype: DType) -> "wire.DataType | None":
    return wire.DATA_TYPE_BFLOAT16 if _is_foreign_bfloat16(dtype) else _NUMBERS.get(dtype)


def _is_foreign_bfloat16(dtype: DType) -> bool:
    """Whether it is the bfloat16 of the package ml_dtypes, which JAX uses."""
    return dtype.name == "bfloat16"
