import csv
from functools import cache
from pathlib import Path

import pytest

from carshare_training.paper.catalogue import EXHIBITS


@pytest.fixture(scope="session")
def exhibit():
    """Builds a table or figure by name, once."""
    return cache(lambda name: EXHIBITS[name][0]())


@pytest.fixture(scope="session")
def read_rows():
    """Reads a CSV file, with numbers as floats and empty cells as None."""

    def parsed(cell):
        try:
            return float(cell)
        except ValueError:
            return cell or None

    def read(path):
        with path.open(encoding="utf-8", newline="") as file:
            return [
                {key: parsed(cell) for key, cell in row.items()} for row in csv.DictReader(file)
            ]

    return read


@pytest.fixture(scope="session")
def recomputed_table2(read_rows):
    """Table 2 from the paper's equations, by a separate program."""
    return read_rows(Path(__file__).with_name("table2_recomputed.csv"))
