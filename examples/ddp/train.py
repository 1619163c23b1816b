"""Trains a small classifier with DistributedDataParallel. Only the import and the backend's name are Tutti's.

    tutti run -n 2 -- python3 train.py
    tutti run -n 2 -- python3 train.py --backend gloo
"""
import argparse
import math

import torch
import torch.distributed as dist
from torch import nn
from torch.nn.parallel import DistributedDataParallel
from torch.utils.data import DataLoader, DistributedSampler, TensorDataset

import tutti.torch  # noqa: F401 (it registers the backend)

ARMS = 3


def spirals(points: int) -> TensorDataset:
    """Points on the arms of a spiral, each with the number of its arm."""
    arm, radius = torch.arange(points) % ARMS, torch.rand(points)
    angle = 4 * radius + 2 * math.pi * arm / ARMS + 0.2 * torch.randn(points)
    return TensorDataset(torch.stack([radius * angle.cos(), radius * angle.sin()], dim=1), arm)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--backend", default="tutti")
    parser.add_argument("--epochs", type=int, default=5)
    arguments = parser.parse_args()

    dist.init_process_group(arguments.backend)
    torch.set_num_threads(1)
    torch.manual_seed(0)
    data = spirals(3072)
    sampler = DistributedSampler(data)
    batches = DataLoader(data, batch_size=64, sampler=sampler)
    model = DistributedDataParallel(
        nn.Sequential(nn.Linear(2, 64), nn.ReLU(), nn.Linear(64, 64), nn.ReLU(), nn.Linear(64, ARMS)))
    optimizer = torch.optim.Adam(model.parameters(), lr=0.01)

    for epoch in range(arguments.epochs):
        sampler.set_epoch(epoch)
        right = torch.zeros((), dtype=torch.int64)
        for points, arms in batches:
            scores = model(points)
            optimizer.zero_grad()
            nn.functional.cross_entropy(scores, arms).backward()
            optimizer.step()
            right += (scores.argmax(dim=1) == arms).sum()
        dist.all_reduce(right)
        if dist.get_rank() == 0:
            print(f"Epoch {epoch + 1}: {right.item() / len(data):.1%} right")
    dist.destroy_process_group()


if __name__ == "__main__":
    main()
