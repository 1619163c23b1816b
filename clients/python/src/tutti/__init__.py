"""Collective communication as a service, on NumPy arrays.

    with tutti.join() as world:
        total = world.allreduce(world.rank)

For PyTorch, `import tutti.torch`.
"""
from ._client import Client, connect, join
from ._communicator import Communicator, Starter
from ._elements import Reduction, affine, bfloat16, indexed, premultiplied_sum, registered
from ._errors import (
    AbortedError, AgentLostError, Claim, Culprit, DuplicateRankError, EvictedError, InternalError, InvalidArgumentError,
    InvalidUsageError, MismatchError, PermissionDeniedError, RankClosedError, RankLostError, ResourceExhaustedError,
    TimedOutError, TooManyFailuresError, TuttiError, UnauthenticatedError, UnavailableError)
from ._future import CallInfo, Future
from ._sparse import Entries

__version__ = "0.1.0"

__all__ = [
    "AbortedError", "AgentLostError", "CallInfo", "Claim", "Client", "Communicator", "Culprit", "DuplicateRankError",
    "Entries", "EvictedError", "Future", "InternalError", "InvalidArgumentError", "InvalidUsageError", "MismatchError",
    "PermissionDeniedError", "RankClosedError", "RankLostError", "Reduction", "ResourceExhaustedError", "Starter",
    "TimedOutError", "TooManyFailuresError", "TuttiError", "UnauthenticatedError", "UnavailableError", "affine",
    "bfloat16", "connect", "indexed", "join", "premultiplied_sum", "registered",
]

# Tracebacks and help() then show the names that users write.
for _name in __all__:
    if isinstance(globals()[_name], type):
        globals()[_name].__module__ = __name__
