"""Record a noisy dataset, load it with Minari, and clone the policy behind it offline."""

import os
import subprocess
import sysconfig
import tempfile
from pathlib import Path

import minari
import numpy as np
import torch
from torch import nn
from verdict import conclude

from carshare_agents import score

DATASET_ID = "carshare/day-noisy-v0"
RECORD = f"record optimal {DATASET_ID} --env day --episodes 200 --noise 0.1"

with tempfile.TemporaryDirectory() as folder:
    os.environ["MINARI_DATASETS_PATH"] = folder
    subprocess.run([Path(sysconfig.get_path("scripts"), "carshare"), *RECORD.split()], check=True)
    dataset = minari.load_dataset(DATASET_ID)
    env = dataset.recover_environment()
    episodes = list(dataset.iterate_episodes())
    returns = np.array([episode.rewards.sum() for episode in episodes])
    print(
        f"Normalised score of the data: {minari.get_normalized_score(dataset, returns).mean():.2f}"
    )

seen = torch.tensor(np.concatenate([episode.observations[:-1] for episode in episodes]))
taken = torch.tensor(np.concatenate([episode.actions for episode in episodes]))
torch.manual_seed(0)
network = nn.Sequential(nn.Linear(2, 64), nn.ReLU(), nn.Linear(64, 64), nn.ReLU(), nn.Linear(64, 1))
optimiser = torch.optim.Adam(network.parameters(), lr=2e-3)


def act(observations: np.ndarray) -> torch.Tensor:
    return network(torch.tensor(observations))


untrained = score(act, env)
for _ in range(3000):
    chosen = torch.randint(len(seen), (512,))
    optimiser.zero_grad()
    nn.functional.mse_loss(network(seen[chosen]), taken[chosen]).backward()
    optimiser.step()
conclude("Minari", untrained, score(act, env))
