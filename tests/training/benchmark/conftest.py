import sys
import types

import pytest

from carshare_training.benchmark import workers
from carshare_training.benchmark.jobs import run_job


@pytest.fixture
def entered(monkeypatch):
    """Makes a function the factory `mine:factory`, whose runs stay in this process."""
    monkeypatch.setitem(sys.modules, "mine", module := types.ModuleType("mine"))
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(workers, "run_locally", lambda jobs, _: ((j, run_job(j)) for j in jobs))

    def enter(factory):
        module.factory = factory
        return "mine:factory"

    return enter
