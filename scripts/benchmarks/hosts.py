"""Runs Tutti's processes, on this host or on hosts that are network namespaces."""
import signal
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

import timing

RACKS = str(timing.HERE / "racks")
HOSTS = 8
SERVER = "10.213.0.1:7400"
QUIET = ["--insecure", "--log-level", "error"]

Launcher = Callable[..., list[str]]
"""Turns a host's number and a command into the command that runs it there."""


def on_host(host: int, *command: str) -> list[str]:
    return [RACKS, "exec", str(host), *command]


def agent_address(host: int) -> str:
    return f"10.213.0.{host + 1}:7410"


@contextmanager
def running(command: list[str]) -> Iterator["subprocess.Popen[str]"]:
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            process.terminate()
            try:
                process.wait(timeout=10)
            except subprocess.TimeoutExpired:
                process.kill()


def next_line(process: "subprocess.Popen[str]") -> str:
    return (process.stdout and process.stdout.readline()) or sys.exit(f"{process.args!r} ended early.")


@contextmanager
def serving(commands: Sequence[list[str]]) -> Iterator[list[tuple[int, str]]]:
    """Starts servers and agents, and gives the process id and first line of each, which says that it is ready."""
    with ExitStack() as stack:
        processes = [stack.enter_context(running(command)) for command in commands]
        yield [(process.pid, next_line(process)) for process in processes]


@contextmanager
def network(up: Sequence[list[str]], down: Sequence[list[str]]) -> Iterator[None]:
    """Takes the network down again, however this program ends."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        for command in up:
            timing.run(command)
        yield
    except KeyboardInterrupt:
        sys.exit(128 + signal.SIGINT)
    finally:
        for command in down:
            subprocess.run(command, check=False, timeout=60)


@contextmanager
def racks(host_mbit: int, spine_mbit: int) -> Iterator[None]:
    with network([[RACKS, "up", str(HOSTS), str(host_mbit), str(spine_mbit)]], [[RACKS, "down"]]):
        yield


@contextmanager
def rack_cluster(tutti: str, labelled: bool) -> Iterator[None]:
    """Starts a cluster with a new server, which has no state from earlier measurements."""
    commands = [on_host(0, tutti, "server", "--listen", SERVER, *QUIET)]
    for host in range(HOSTS):
        labels = ["--label", f"rack=rack{host % 2}"] if labelled else []
        commands.append(on_host(
            host, tutti, "agent", "--server", SERVER, "--listen", agent_address(host), "--name", f"host{host}",
            "--connect-timeout", "60s", *labels, *QUIET))
    with serving(commands):
        yield


def operate(tutti: str, *command: str) -> str:
    return timing.run(on_host(0, tutti, *command, "--server", SERVER))


def rank_commands(tutti: str, agents: Sequence[str], launch: Launcher, *flags: str) -> list[list[str]]:
    """`tutti bench` for a rank beside each agent."""
    return [
        launch(rank, tutti, "bench", *flags, "--ranks", str(len(agents)), "--rank", str(rank), "--agent", agent)
        for rank, agent in enumerate(agents)]


def bench(
        tutti: str, collective: str, size: int, agents: Sequence[str], launch: Launcher, *flags: str,
        method: Sequence[str] = timing.METHOD) -> tuple[float, str]:
    """The time out of place, in microseconds, and the algorithm."""
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        file = Path(folder, "results.json")
        first, *rest = rank_commands(
            tutti, agents, launch, collective, "--sizes", str(size), "-w", "0", "-T", "120", *method, *flags,
            "-J", str(file))
        others = [stack.enter_context(running(command)) for command in rest]
        timing.run(first)
        for other in others:
            other.wait(timeout=60)
        results = timing.read_results(file, in_place=False)
    return results[0]


@contextmanager
def local_cluster(tutti: str, agents: int) -> Iterator[dict[str, str]]:
    """The addresses of `tutti up`, by the names that it prints."""
    with running([tutti, "up", "--agents", str(agents), "--any-ports"]) as process:
        yield {name: address for name, address in iter(lambda: next_line(process).split(), [])}


def here(_: int, *command: str) -> list[str]:
    return list(command)
