import socket
import sys

from harness import HERE, ROOT, TUTTI, run


def launch(cluster, program, *arguments):
    return run(
        TUTTI, "run", "-n", 3, "--server", cluster.server, "--communicator", program, "--",
        sys.executable, "-W", "ignore", HERE / "programs" / f"torch_{program}.py", *arguments, limit=300)


def test_every_call_of_torch_distributed(cluster):
    assert launch(cluster, "calls").count("done") == 3


def test_ddp_matches_gloo_and_goes_on_through_a_reconfiguration(cluster):
    assert launch(cluster, "ddp", TUTTI).count("done") == 3


def test_the_example_learns_under_torchrun(cluster, tmp_path):
    with socket.socket() as reservation:
        reservation.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        reservation.bind(("127.0.0.1", 0))

        # On Python 3.11, the torchrun of PyTorch 1.13 cannot read its own defaults for --redirects and --tee.
        output = run(
            sys.executable, "-m", "torch.distributed.run", "--nproc_per_node=2", "--monitor_interval=0.1",
            "--redirects=1", "--tee=1", f"--log_dir={tmp_path}", f"--master_port={reservation.getsockname()[1]}",
            ROOT / "examples/ddp/train.py", TUTTI_AGENT=cluster.agents[0], limit=300)
    assert float(output.split()[-2].rstrip("%")) > 90
