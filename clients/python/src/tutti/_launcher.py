"""Tells jobs apart by their launcher's variables. All clients follow the rule in docs/protocol.md."""
import hashlib
import os
import re
import socket

from ._settings import variable

_LOOPBACK = ("localhost", "127.0.0.1", "::1")


def job() -> str:
    """An id that all ranks of one job share. Empty if no launcher's variables are set."""
    text = variable("TUTTI_JOB") or _describe()
    if re.fullmatch("[ -~]{0,200}", text):
        return text
    return hashlib.sha256(os.fsencode(text).decode(errors="replace").encode()).hexdigest()


def _describe() -> str:
    run = variable("TORCHELASTIC_RUN_ID")
    namespace = variable("PMIX_NAMESPACE") or variable("OMPI_MCA_ess_base_jobid")
    if not run and namespace and not namespace.startswith("slurm.pmix."):
        return f"mpi={namespace}"

    named_run = None if run == "none" else run
    slurm = None if named_run else variable("SLURM_JOB_ID")
    address, port = variable("MASTER_ADDR") or "", variable("MASTER_PORT") or ""

    # A launcher that runs under one srun for each node has another step on each.
    is_nested = run or (port and variable("SLURM_STEP_NUM_TASKS") == "1")
    step = variable("SLURM_STEP_ID") if slurm and not is_nested else None

    # Jobs on two hosts can both use the same port on loopback.
    if address in _LOOPBACK and not slurm:
        address = socket.gethostname()
    parts = {"run": named_run, "slurm": slurm, "step": step, "master": (address or port) and f"{address}:{port}"}
    return ",".join(f"{key}={value}" for key, value in parts.items() if value)
