import os
import shutil
import subprocess
import sys

import pytest

import tutti
from harness import HERE, TIMEOUT, TUTTI, new_name, run

PROGRAM = """
import importlib.metadata, importlib.resources, tutti
with tutti.join() as world:
    total = world.allreduce(world.rank + 1)
    if world.rank == 0:
        files = importlib.resources.files(tutti)
        print(total, importlib.metadata.version("tutti"), tutti.__file__, end=" ")
        print(all((files / name).is_file() for name in ("py.typed", "v1/rank_pb2.pyi", "torch/__init__.py")))
"""


def test_an_install_from_a_git_url_runs_an_allreduce(cluster, tmp_path):
    """The repository is made here, so that it holds what is not yet committed."""
    repository, venv = tmp_path / "repository", tmp_path / "venv"
    shutil.copytree(HERE.parent, repository / "clients/python", ignore=shutil.ignore_patterns("__pycache__"))
    git = ["git", "-C", repository, "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    python = venv / "bin/python"
    for command in (
        [*git, "init", "-q"], [*git, "add", "."], [*git, "commit", "-qm", "Test"],
        [sys.executable, "-m", "venv", "--system-site-packages", "--without-pip", venv],
        [python, "-m", "pip", "install", "--quiet", "--no-index", "--no-build-isolation", "--no-cache-dir",
         f"git+{repository.as_uri()}#subdirectory=clients/python"],
    ):
        subprocess.run(command, check=True, timeout=TIMEOUT, env=os.environ | {"PYTHONPATH": ""})

    total, version, file, is_whole = run(
        TUTTI, "run", "-n", 2, "--server", cluster.server, "--", python, "-Ic", PROGRAM).split()
    assert (total, version, is_whole) == ("3", tutti.__version__, "True")
    assert file.startswith(str(venv))


@pytest.mark.parametrize("removal, shares", [
    ("vars(os).pop('memfd_create', None); vars(fcntl).pop('F_ADD_SEALS', None)", True),
    ("ctypes.CDLL = lambda *_, **__: object()", False),
    ("del socket.send_fds", False),
])
def test_a_python_that_lacks_something_shares_through_libc_or_streams(cluster, removal, shares):
    code = f"""
import ctypes, fcntl, os, socket, numpy
{removal}
import tutti
with tutti.join() as world:
    data = world.client.zeros(1 << 16)
    data += 1
    print(world.client.is_shared(data), world.allgather(data).sum())
"""
    output = run(sys.executable, "-c", code, **cluster.rank_variables(new_name(), 0, 1))
    assert output.split() == [str(shares), "65536.0"]
