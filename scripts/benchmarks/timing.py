"""Times Tutti and its peers in the same way: the median of 7 batches, each timed on its slowest rank."""
import argparse
import json
import subprocess
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent.parent
PEER_NAMES = {"openmpi": "Open MPI", "gloo": "Gloo"}
UNITS = {"K": 1 << 10, "M": 1 << 20, "G": 1 << 30}
LIMIT_SECONDS = 900

# The peers' method, in the flags of `tutti bench`.
METHOD = ["-n", "auto", "-z", "2", "-a", "3", "--batches", "7"]

Times = dict[int, float]
"""Microseconds per call, by size in bytes."""


def add_tutti_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--tutti", type=Path, metavar="FILE", help="the command to time (default: publish one)")


def find_tutti(given: Path | None) -> str:
    if given:
        return str(given.resolve())
    folder = ROOT / ".tools" / "tutti"
    run(["dotnet", "publish", str(ROOT / "Cli"), "-o", str(folder), "--disable-build-servers"])
    return str(folder / "tutti")


def run(command: Sequence[str]) -> str:
    """Gives a command's output, or ends this program with its errors."""
    try:
        done = subprocess.run(command, capture_output=True, text=True, timeout=LIMIT_SECONDS, check=False)
    except (OSError, subprocess.TimeoutExpired) as error:
        sys.exit(str(error))
    if done.returncode != 0:
        sys.exit(f"{' '.join(command)} ended with status {done.returncode}:\n{done.stdout}{done.stderr}")
    return done.stdout


def time_peer(peer: str, network: str, collective: str, ranks: int, sizes: Iterable[int]) -> Times:
    output = run([str(HERE / "peer"), peer, network, collective, str(ranks), *map(str, sizes)])
    return {int(size): float(time) for size, time in map(str.split, output.splitlines())}


def read_results(file: Path, in_place: bool) -> list[tuple[float, str]]:
    """The time and the algorithm of each row of a file from `tutti bench -J`."""
    figures = [row["inPlace" if in_place else "outOfPlace"] for row in json.loads(file.read_text())["results"]]
    return [(figure["time"], figure["algorithm"]) for figure in figures]


def size(text: str) -> int:
    """Reads a size such as 64K."""
    unit = UNITS.get(text[-1:].upper())
    return int(text[:-1]) * unit if unit else int(text)


def format_size(count: int) -> str:
    for letter, unit in reversed(UNITS.items()):
        if count % unit == 0:
            return f"{count // unit} {letter}iB"
    return f"{count} B"


def format_ratio(ours: float, theirs: float | None, target: float | None) -> str:
    def time(value: float) -> str:
        return f"{value:,.{0 if value >= 100 else 1}f}"

    if theirs is None:
        return time(ours)
    verdict = "" if target is None else f" ≤ {target}" if ours / theirs <= target else f" **> {target}**"
    return f"{time(ours)} / {time(theirs)} = {ours / theirs:.2f}{verdict}"


def print_row(cells: Iterable[object]) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def print_header(titles: Sequence[str]) -> None:
    print_row(titles)
    print_row("---" for _ in titles)
