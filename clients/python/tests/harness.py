"""Clusters, ranks and programs for the tests. Build Cli in Release first."""
import concurrent.futures
import contextlib
import os
import signal
import subprocess
import sys
import threading
import uuid
from pathlib import Path

import tutti

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[2]
TUTTI = os.environ.get("TUTTI_COMMAND") or str(ROOT / "Cli/bin/Release/net10.0/tutti")
TIMEOUT = 120


def new_name():
    return f"test-{uuid.uuid4().hex[:8]}"


def environment(**variables):
    defaults = {"PYTHONPATH": str(HERE.parent / "src"), "OMP_NUM_THREADS": "1", "GLOO_SOCKET_IFNAME": "lo"}
    return os.environ | defaults | {name: str(value) for name, value in variables.items()}


class Process(contextlib.AbstractContextManager):
    """A child that cannot outlive its test, nor keep it waiting for long."""

    def __init__(self, *command, limit=TIMEOUT, **variables):
        # A shell's background jobs ignore Ctrl-C, and pass that on. Undoing it in a preexec_fn would take a real fork,
        # and gRPC's handler for those can wait for ever for its threads.
        self.popen = subprocess.Popen(
            ["env", "--default-signal=INT", *map(str, command)], env=environment(**variables), text=True,
            start_new_session=True, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self.watchdog = threading.Timer(limit, self.kill)
        self.watchdog.daemon = True
        self.watchdog.start()

    def line(self):
        line = self.popen.stdout.readline()
        assert line, f"{self.popen.args} ended with status {self.popen.wait()}"
        return line.strip()

    def say(self, text=""):
        print(text, file=self.popen.stdin, flush=True)

    def output(self):
        text = self.popen.stdout.read()
        assert self.popen.wait() == 0, text
        return text

    def kill(self):
        with contextlib.suppress(ProcessLookupError):
            os.killpg(self.popen.pid, signal.SIGKILL)

    def __exit__(self, *error):
        self.watchdog.cancel()
        with self.popen:
            if self.popen.poll() is None:
                self.popen.send_signal(signal.SIGCONT)
                self.popen.terminate()
                with contextlib.suppress(subprocess.TimeoutExpired):
                    self.popen.wait(10)
                self.kill()


def run(*command, **variables):
    with Process(*command, **variables) as process:
        return process.output()


def python(code, **variables):
    return Process(sys.executable, "-uc", code, **variables)


class Cluster(Process):
    def __init__(self, agents, *flags):
        super().__init__(TUTTI, "up", "--any-ports", "--agents", agents, *flags, limit=900)
        addresses = dict(line.split() for line in iter(self.line, ""))
        self.server = addresses["server"]
        self.agents = [addresses[f"agent-{index}"] for index in range(agents)]

    def rank_variables(self, name, rank, size):
        """The variables of a program that is to take a rank."""
        return {"TUTTI_AGENT": self.agents[0], "TUTTI_COMMUNICATOR": name, "RANK": rank, "WORLD_SIZE": size}


class Ranks(contextlib.ExitStack):
    """Ranks in this process, each with a client and a thread of its own."""

    def __init__(self, cluster, size, share_memory=True, **options):
        super().__init__()
        self.threads = self.enter_context(concurrent.futures.ThreadPoolExecutor(size))
        clients = [
            self.enter_context(tutti.connect(cluster.agents[rank * 2 // size], share_memory=share_memory, timeout=30))
            for rank in range(size)]
        name, options = new_name(), {"timeout": 60, "call_timeout": 60} | options
        joins = [client.start_join(name, rank, size, **options) for rank, client in enumerate(clients)]
        self.worlds = [join.result() for join in joins]

    def each(self, action):
        return list(self.threads.map(action, self.worlds, timeout=TIMEOUT))
