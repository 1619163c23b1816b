import os

import pytest

from harness import Cluster, Ranks


@pytest.fixture(autouse=True, scope="session")
def clean_environment():
    """Clears the variables through which a test could find the developer's cluster or token."""
    for name in [name for name in os.environ if name.startswith(("TUTTI_", "MASTER_"))] + ["RANK", "WORLD_SIZE"]:
        os.environ.pop(name, None)


@pytest.fixture(scope="session")
def cluster():
    with Cluster(agents=2) as running:
        yield running


@pytest.fixture(params=["shared", "streamed", "shared without the ring"])
def attachment(request, monkeypatch):
    """How a client talks to its agent. Processors other than x86-64 share memory without the ring."""
    if request.param == "shared without the ring":
        monkeypatch.setattr("tutti._session.pipe._IS_SUPPORTED", False)
    return request.param


@pytest.fixture
def ranks(cluster, attachment):
    """Three ranks on two agents."""
    with Ranks(cluster, 3, share_memory=attachment != "streamed") as joined:
        assert all(world.client.shares_memory == (attachment != "streamed") for world in joined.worlds)
        yield joined
