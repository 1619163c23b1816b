"""Sparse COO tensors as entries: the sparse dimensions make the index, and the dense ones the row."""
import math
from typing import Any, cast

import numpy as np
import torch

from .._sparse import Entries, prepare_sparse
from .._transfer import PreparedCall
from ._tensors import array, reduction


def sparse_in_place(tensor: torch.Tensor, options: Any) -> PreparedCall:
    """An allreduce that has put its result into the tensor by the time it ends."""
    own = tensor.detach()
    sizes, values = tuple(own.shape[:own.sparse_dim()]), own._values()
    indices = np.zeros(len(values), np.int64)
    for size, coordinates in zip(sizes, array(own._indices())):
        indices = indices * size + coordinates
    prepared = prepare_sparse(indices, array(values), math.prod(sizes), reduction(options, tensor))

    def store(output: bytearray) -> None:
        entries = cast(Entries, prepared.decode and prepared.decode(output))
        positions, rest = np.empty((len(sizes), len(entries.indices)), np.int64), entries.indices
        for axis in reversed(range(len(sizes))):
            rest, positions[axis] = np.divmod(rest, max(sizes[axis], 1))
        rows = values.new_empty(entries.values.shape)
        array(rows)[...] = entries.values
        with torch.no_grad():
            tensor.copy_(torch.sparse_coo_tensor(torch.from_numpy(positions), rows, tensor.shape)._coalesced_(True))

    return prepared._replace(decode=store)
