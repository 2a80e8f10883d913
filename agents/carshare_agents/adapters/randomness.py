"""Keeping an agent's draws apart from those of the user's program."""

import contextlib
import random
import sys
from collections.abc import Iterator

import numpy as np

from carshare_agents.adapters.models.module_states import objects_of


@contextlib.contextmanager
def own_randomness(seed: int) -> Iterator[None]:
    """Seed the generators that an agent may draw from, and then put them back as they were."""
    torch, states = sys.modules.get("torch"), (random.getstate(), np.random.get_state())
    with torch.random.fork_rng(devices=[]) if torch else contextlib.nullcontext():
        reseed(seed)
        try:
            yield
        finally:
            random.setstate(states[0])
            np.random.set_state(states[1])


def reseed(seed: int) -> None:
    """Seed the global generators that a user's code may draw from."""
    random.seed(seed)
    np.random.seed(seed % 2**32)
    if torch := sys.modules.get("torch"):
        torch.default_generator.manual_seed(seed % 2**63)


def generators_of(agent: object) -> list[np.random.Generator]:
    """NumPy's generators that an agent holds, or that its code names."""
    return [held for held in objects_of(agent) if isinstance(held, np.random.Generator)]
