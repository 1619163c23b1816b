"""Sparse COO tensors as entries: the sparse dimensions make the index, and the dense ones the row."""
import math
from typing import Any, cast

import numpy as np
import torch

from .._sparse import Entries, sparse_order
from .._transfer import Order
from ._tensors import array, reduction


def sparse_in_place(tensor: torch.Tensor, options: Any) -> Order:
    """An allreduce that has put its result into the tensor by the time it ends."""
    own = tensor.detach()
    sizes, values = tuple(own.shape[:own.sparse_dim()]), own._values()
    indices = np.zeros(len(values), np.int64)
    for size, coordinates in zip(sizes, array(own._indices())):
        indices = indices * size + coordinates
    order = sparse_order(indices, array(values), math.prod(sizes), reduction(options, tensor))

    def store(output: bytearray) -> None:
        entries = cast(Entries, order.decode and order.decode(output))
        places, rest = np.empty((len(sizes), len(entries.indices)), np.int64), entries.indices
        for axis in reversed(range(len(sizes))):
            rest, places[axis] = np.divmod(rest, max(sizes[axis], 1))
        rows = values.new_empty(entries.values.shape)
        array(rows)[...] = entries.values
        with torch.no_grad():
            tensor.copy_(torch.sparse_coo_tensor(torch.from_numpy(places), rows, tensor.shape)._coalesced_(True))

    return order._replace(decode=store)
