"""Tensors and reductions in the client's terms."""
from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch.distributed import ReduceOp

from .._client import Client
from .._elements import Name, bfloat16
from .._memory.operand import Array, Operand

_REDUCTIONS: list[tuple[Any, Name, Name]] = [
    # PyTorch's, then Tutti's on numbers, and on booleans.
    (ReduceOp.SUM, "sum", "logical_or"),
    (ReduceOp.AVG, "average", "average"),
    (ReduceOp.MAX, "max", "logical_or"),
    (ReduceOp.MIN, "min", "logical_and"),
    (ReduceOp.PRODUCT, "product", "logical_and"),
    (ReduceOp.BAND, "bitwise_and", "logical_and"),
    (ReduceOp.BOR, "bitwise_or", "logical_or"),
    (ReduceOp.BXOR, "bitwise_xor", "logical_xor"),
]


def operand(tensors: Sequence[torch.Tensor]) -> Operand:
    return Operand([array(tensor) for tensor in tensors])


def array(tensor: torch.Tensor) -> Array:
    """The tensor's own memory."""
    if tensor.device.type != "cpu" or tensor.layout != torch.strided:
        raise ValueError(
            f"This call takes dense tensors on the CPU, and got a {tensor.layout} one on {tensor.device}. "
            "Use .cpu() or .to_dense().")
    tensor = tensor.detach()
    view: Array = tensor.view(torch.int16).numpy().view(bfloat16) if tensor.dtype == torch.bfloat16 else tensor.numpy()
    return view


def reduction(options: Any, like: torch.Tensor) -> Name:
    """`options` are a call's, or a bare ReduceOp, or None for a sum."""
    op = ReduceOp.SUM if options is None else getattr(options, "reduceOp", options)
    for theirs, on_numbers, on_booleans in _REDUCTIONS:
        if op == theirs:
            return on_booleans if like.dtype == torch.bool else on_numbers
    raise ValueError("The backend 'tutti' has the reductions SUM, AVG, MAX, MIN, PRODUCT, BAND, BOR and BXOR. Use one.")


def shared_zeros(client: Client, like: torch.Tensor) -> torch.Tensor:
    if like.numel() == 0:
        return torch.zeros(like.shape, dtype=like.dtype)
    memory = torch.from_numpy(client.zeros(like.numel() * like.element_size(), np.uint8))
    return memory.view(like.dtype).view(like.shape)
