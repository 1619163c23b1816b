"""What went wrong, and who caused it."""
from dataclasses import dataclass
from typing import ClassVar

from .v1 import error_pb2

FORKED = error_pb2.Error(
    code=error_pb2.ERROR_CODE_INVALID_USAGE,
    message="Tutti is in use in the process that forked this one, and gRPC does not survive a fork. "
            "Make the call in that process, or start this one with 'spawn' and connect here.")


@dataclass(frozen=True)
class Culprit:
    """A rank at fault. Its agent and host are empty if it never joined."""

    rank: int
    agent: str
    host: str
    last_operation: int | None = None
    """How many collectives it had called, where that is known."""


@dataclass(frozen=True)
class Claim:
    """One side of a disagreement: what some ranks passed."""

    value: str
    ranks: tuple[int, ...]


class TuttiError(RuntimeError):
    """The base of Tutti's errors. The message names cause, culprit and remedy."""

    kind: ClassVar[str] = "unknown"
    """The error's name in every client, such as "rank_lost"."""

    communicator: str | None = None
    operation: int | None = None
    """The number of the collective, counted from 1, if the error concerns one."""

    culprits: tuple[Culprit, ...] = ()
    fatal: bool = False
    """Whether the communicator has failed. If so, it can only be shrunk or closed."""


class InvalidArgumentError(TuttiError, ValueError):
    """The agent refused an argument. The call had no effect."""

    kind = "invalid_argument"


class InvalidUsageError(TuttiError):
    """A call came at the wrong time, such as after close. It had no effect."""

    kind = "invalid_usage"


class ResourceExhaustedError(TuttiError):
    """A limit or a quota was reached."""

    kind = "resource_exhausted"


class UnavailableError(TuttiError):
    """The agent or the server cannot be reached."""

    kind = "unavailable"


class UnauthenticatedError(TuttiError):
    """The token is missing, unknown or revoked."""

    kind = "unauthenticated"


class PermissionDeniedError(TuttiError):
    """The token's role does not allow this."""

    kind = "permission_denied"


class DuplicateRankError(TuttiError):
    """Another program holds that rank."""

    kind = "duplicate_rank"


class MismatchError(TuttiError):
    """Ranks disagree."""

    kind = "mismatch"
    field: str = ""
    """The field that the ranks disagree on, such as "count"."""

    claims: tuple[Claim, ...] = ()
    """Which ranks said what. The commonest value comes first."""


class TimedOutError(TuttiError):
    """A deadline passed. The culprits are the ranks that were missing."""

    kind = "timeout"


class RankLostError(TuttiError):
    """A rank's program ended without closing the communicator."""

    kind = "rank_lost"


class RankClosedError(TuttiError):
    """A rank closed the communicator without making a call that others made."""

    kind = "rank_closed"


class AgentLostError(TuttiError):
    """An agent died or froze, or the link to it broke."""

    kind = "agent_lost"


class EvictedError(TuttiError):
    """This rank was taken for dead, and the others go on without it."""

    kind = "evicted"


class TooManyFailuresError(TuttiError):
    """More agents are gone than the communicator tolerates. The culprits are their ranks."""

    kind = "too_many_failures"


class AbortedError(TuttiError):
    """A rank or an operator aborted the communicator."""

    kind = "aborted"


class InternalError(TuttiError):
    """An agent broke the protocol, or met a fault of its own."""

    kind = "internal"


_CLASSES = {getattr(error_pb2, f"ERROR_CODE_{each.kind.upper()}", None): each for each in TuttiError.__subclasses__()}


def to_exception(error: error_pb2.Error) -> TuttiError:
    exception = _CLASSES.get(error.code, TuttiError)(error.message)
    exception.communicator = error.communicator or None
    exception.operation = error.operation or None
    exception.fatal = error.fatal
    exception.culprits = tuple(
        Culprit(each.rank, each.agent, each.host, each.last_operation if each.HasField("last_operation") else None)
        for each in error.culprits)
    if isinstance(exception, MismatchError):
        exception.field = error.field
        exception.claims = tuple(Claim(each.value, tuple(each.ranks)) for each in error.claims)
    return exception
