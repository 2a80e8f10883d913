"""The JSON records of runs, checked as they are read back."""

import json
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ConfigDict, ValidationError

from carshare_env import CarShareError
from carshare_env.support.files import read_text
from carshare_env.support.types import Json

FORMAT_VERSION = 1
_MAX_BYTES = 500_000_000


class Versioned(BaseModel):
    """Any record: it has a format version."""

    model_config = ConfigDict(strict=True, allow_inf_nan=False)
    format_version: int


class _CurvePoint(BaseModel):
    model_config = Versioned.model_config
    steps: int
    revenue_per_hour: float
    regret: float
    gap_closed: float | None  # 0 at the best flat fare, and 1 at the optimum
    method: str


class _Result(_CurvePoint):
    optimum: float
    flat_fare: float | None  # None if no one price keeps a promise
    availability: float
    interval: list[float] | None
    best_found: bool
    seconds: float


class _BenchmarkResult(_Result):
    price_levels: int | None
    curve: list[_CurvePoint]
    versions: dict[str, str]


class TrainingRecord(Versioned):
    """The shape of a run's run.json."""

    algo: str
    env: Json
    seed: int
    settings: Json
    result: _Result | None


class BenchmarkMark(Versioned):
    """The shape of a benchmark's benchmark.json."""

    track: str = "final"
    suite: str | None = None
    classes: dict[str, Literal["general", "tailored"]] = {}


class BenchmarkRecord(Versioned):
    """The shape of a benchmark run's result.json."""

    agent: str
    scenario: str
    seed: int
    env: Json
    settings: Json | None
    result: _BenchmarkResult | None
    error: str | None


def read_record(path: Path, shape: type[Versioned]) -> Json:
    """Read a record, and refuse one that is damaged or from a later release."""
    text = read_text(path, _MAX_BYTES)
    try:
        record: Json = json.loads(text)
        version = Versioned.model_validate(record).format_version
        if version == FORMAT_VERSION:
            shape.model_validate(record)
            return record
    except (ValueError, RecursionError) as error:
        cause = str(error)
        if isinstance(error, ValidationError):
            fault = error.errors()[0]
            cause = f"{'.'.join(map(str, fault['loc'])) or 'the whole'}: {fault['msg']}"
        raise CarShareError(f"{path} is damaged ({cause}); mend it or move it away") from None
    raise CarShareError(f"{path} has format_version {version}; upgrade carshare-env")
