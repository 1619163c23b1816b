"""Trains the same models on Tutti and on Gloo, and compares them. Its argument is the `tutti` command."""
import multiprocessing
import subprocess
import sys
from datetime import timedelta

import torch
import torch.distributed as dist
from torch import nn
from torch.distributed.algorithms.ddp_comm_hooks import default_hooks
from torch.nn.parallel import DistributedDataParallel
from torch.utils.data import DataLoader, TensorDataset

import tutti.torch

multiprocessing.set_start_method("fork")  # For the loader's workers, as before Python 3.14.
dist.init_process_group("tutti", timeout=timedelta(seconds=60))
rank, world, gloo = dist.get_rank(), tutti.torch.communicator(), dist.new_group(backend="gloo")


class Model(nn.Module):
    """With buffers, several buckets, and optionally sparse gradients and a parameter that is never used."""

    def __init__(self, sparse, spare):
        super().__init__()
        self.words = nn.Embedding(50, 32, sparse=sparse)
        self.layers = nn.Sequential(
            nn.Linear(32, 300), nn.BatchNorm1d(300), nn.Tanh(), nn.Linear(300, 300), nn.Tanh(), nn.Linear(300, 1))
        self.spare = nn.Linear(2, 2) if spare else None

    def forward(self, words):
        return self.layers(self.words(words))


def train(group, steps=12, sparse=False, hook=None, workers=0, after_step=lambda step: None, **options):
    torch.manual_seed(rank)
    model = Model(sparse, spare="find_unused_parameters" in options)
    model = DistributedDataParallel(model, process_group=group, bucket_cap_mb=0.1, **options)
    if hook:
        model.register_comm_hook(group, hook)
    optimizer = torch.optim.SGD(model.parameters(), lr=0.02)
    words = torch.randint(50, (16 * steps,))
    losses = []
    with model.join(enable=steps != 12):
        for step, (batch, targets) in enumerate(DataLoader(TensorDataset(words, words / 25), 16, num_workers=workers)):
            optimizer.zero_grad()
            loss = nn.functional.mse_loss(model(batch).squeeze(), targets)
            loss.backward()
            optimizer.step()
            losses.append(loss.item())
            after_step(step)
    return nn.utils.parameters_to_vector(model.parameters()), losses


def compare(tolerance=1e-5, after_step=lambda step: None, **options):
    (ours, losses), (theirs, _) = train(None, after_step=after_step, **options), train(gloo, **options)
    torch.testing.assert_close(ours, theirs, atol=tolerance, rtol=0)
    return losses


def reconfigure(step):
    """The other ranks run ahead into the next step meanwhile."""
    if step == 5 and rank == 0:
        command = [sys.argv[1], "reconfigure", world.name, "--collective", "allreduce", "--algorithm", "ring"]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL, timeout=60)


losses = compare(after_step=reconfigure, workers=1)
assert sum(losses[-3:]) < sum(losses[:3])
assert (world.last_call.revision, world.last_call.algorithm) == (2, "ring")
compare(find_unused_parameters=True, gradient_as_bucket_view=True)
compare(sparse=True)
compare(steps=3 + rank)
compare(hook=default_hooks.fp16_compress_hook, tolerance=1e-3)
print("done")
