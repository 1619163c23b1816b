"""A torch.distributed backend for CPU tensors. Importing this module registers it.

    import tutti.torch
    torch.distributed.init_process_group("tutti")
"""
import inspect
from typing import Any

import torch
import torch.distributed as dist

from .._communicator import Communicator
from . import _group, _joining, _tensors
from ._joining import Options

__all__ = ["Options", "communicator", "zeros"]


def communicator(group: dist.ProcessGroup | None = None) -> Communicator:
    """The communicator of a process group; by default, of the whole job."""
    group = dist.group.WORLD if group is None else group
    if not isinstance(group, _group.ProcessGroup):
        raise ValueError("That is no process group of Tutti's. Call init_process_group('tutti') first.")
    return group.communicator


def zeros(*size: Any, dtype: torch.dtype | None = None) -> torch.Tensor:
    """As `torch.zeros`, but in memory shared with an agent on this host. Call init_process_group first."""
    return _tensors.shared_zeros(communicator().client, torch.empty(*size, dtype=dtype, device="meta"))


def _create(backend_options: Any, options: Options | None) -> _group.ProcessGroup:
    return _group.ProcessGroup(_joining.join(backend_options, options), backend_options.group_id)


# PyTorch 1.13 does not ask for devices; later ones warn without them.
_devices = {"devices": ["cpu"]} if "devices" in inspect.signature(dist.Backend.register_backend).parameters else {}
dist.Backend.register_backend("tutti", _create, extended_api=True, **_devices)
