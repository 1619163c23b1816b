"""Gives each process group a communicator."""
import contextlib
import secrets
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

from .._client import Client, connect
from .._communicator import Communicator
from .._errors import TuttiError
from .._settings import variable

_NAME_KEY = "tutti/name"


@dataclass(frozen=True)
class Options:
    """For `pg_options`. A subgroup without any takes those of the whole job. See `tutti.Client.join`."""

    reproducible: bool = False
    wide_accumulation: bool = False
    tolerated_failures: int = 0


class _Job(NamedTuple):
    name: str
    options: Options


_client: Client | None = None
_job: _Job | None = None


def join(group: Any, options: Options | None) -> Communicator:
    """Joins the communicator of the new process group that PyTorch describes in `group`."""
    global _client, _job
    if options is not None and not isinstance(options, Options):
        raise TypeError(f"pg_options is a {type(options).__name__}. Pass a tutti.torch.Options, or none.")

    # The ranks are listed for every group but the whole job's.
    begins_job = not group.global_ranks_in_group
    if begins_job and _client:
        # The last job has been destroyed, but a model may still refer to its groups, and so hold their ranks.
        with contextlib.suppress(TuttiError):
            _client.close()
    if _client is None or _client._session.loss:
        _client = connect()

    if begins_job:
        _job = _Job(_agree_on_name(group.store), options or Options())
        name = _job.name
    else:
        name = f"{_job.name if _job else _agree_on_name(group.store)}/{group.group_id}"
    options = options or (_job.options if _job else Options())
    return _client.join(
        name, group.group_rank, group.group_size, timeout=group.timeout, call_timeout=group.timeout, **asdict(options))


def _agree_on_name(store: Any) -> str:
    """The first proposal wins, so all ranks agree even if the store outlives a restart."""
    name = variable("TUTTI_COMMUNICATOR")
    return name or bytes(store.compare_set(_NAME_KEY, "", f"torch-{secrets.token_hex(4)}")).decode()
