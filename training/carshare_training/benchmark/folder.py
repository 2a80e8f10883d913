"""A benchmark's folder, which keeps every finished run and knows which are still to do."""

import hashlib
import json
import re
import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path

from carshare_agents.saved import AGENT_FILE
from carshare_env import CarShareError
from carshare_env.support.file_sets import finish_publishing, publish
from carshare_env.support.files import refuse_existing, write_csv, write_json
from carshare_env.support.types import Json, JsonView
from carshare_training.benchmark.jobs import EDITION, Job, Outcome, Track
from carshare_training.benchmark.offline import FIGURES as OFFLINE_FIGURES
from carshare_training.learning.recipe import meaning_of
from carshare_training.learning.records import (
    FORMAT_VERSION,
    BenchmarkMark,
    BenchmarkRecord,
    read_record,
)

Record = Json
PAGE_FILE = "index.html"
_MARK_FILE, _RECORD_FILE = "benchmark.json", "result.json"
# Runs that replace others wait here until all of them have finished.
_NEXT = ".next"
_KEYS = ("agent", "scenario", "seed")
_FIGURES = (
    "regret", "gap_closed", "revenue_per_hour", "flat_fare", "optimum", "availability",
    "cars_available", "method", "best_found", "price_levels", "steps", "seconds",
)  # fmt: skip
_PROMISE_FIGURES = ("priced_regret", "min_service", "service", "keeps_promise", "hires_per_hour")


def run_folder(folder: Path, record: JsonView) -> Path:
    """The folder of a run. A digest in its name keeps apart names that look alike on disk."""
    names = f"{record['agent']}\n{record['scenario']}"
    readable = re.sub(r"[^a-z0-9]+", "-", names.lower()).strip("-")[:80]
    digest = hashlib.sha256(names.encode(errors="replace")).hexdigest()[:6]
    return folder / "runs" / f"{readable}-{digest}-seed{record['seed']}"


def read_records(folder: Path) -> list[Record]:
    """The record of every stored run. A copy under another name is left out."""
    records = [
        record
        for path in folder.glob(f"runs/*/{_RECORD_FILE}")
        if run_folder(folder, record := read_record(path, BenchmarkRecord)) == path.parent
    ]
    return sorted(records, key=_key)


def track_of(folder: Path) -> str:
    """The track of the benchmark in `folder`: "final", "live" or "offline"."""
    return str(read_record(folder / _MARK_FILE, BenchmarkMark).get("track", "final"))


def suite_of(folder: Path) -> str | None:
    """The name of the suite that `folder` holds, if any."""
    return read_record(folder / _MARK_FILE, BenchmarkMark).get("suite")


def stated_classes(folder: Path) -> dict[str, str]:
    """The class that was stated for each of a suite's entrants."""
    return dict(read_record(folder / _MARK_FILE, BenchmarkMark).get("classes", {}))


def mark_folder(
    folder: Path, track: Track, overwrite: bool, classes: Mapping[str, str] | None = None
) -> None:
    """Make `folder` a benchmark's, or refuse it if it is that of another track or suite."""
    finish_publishing(folder)
    path, suite = folder / _MARK_FILE, track.suite and track.suite.name
    if not path.exists():
        refuse_existing(folder, overwrite)
        mark = {"format_version": FORMAT_VERSION, "track": track.name}
        write_json(path, {**mark, "suite": suite} if suite else mark)
    mark = read_record(path, BenchmarkMark)
    if (track_of(folder), mark.get("suite")) != (track.name, suite):
        held = f"suite {mark['suite']}" if mark.get("suite") else f"{track_of(folder)} track"
        raise CarShareError(f"{folder} holds the {held}; choose another --out")
    if classes:
        write_json(path, {**mark, "classes": {**stated_classes(folder), **classes}})


def prepare_folder(folder: Path, jobs: Sequence[Job], overwrite: bool) -> tuple[Path, list[Job]]:
    """Where the outcomes go in a marked folder, and the jobs still to do.

    That place is `folder` itself unless finished runs are to be replaced: see `replace_runs`.
    """
    asked, place = _described(jobs), folder / _NEXT
    plan = hashlib.sha256(json.dumps(_as_first_described(asked)).encode()).hexdigest()
    # An empty folder, which is not published, says what the waiting runs were asked for.
    mark = place / plan[:16]
    replaced = _replaced(folder, asked, overwrite or mark.exists())
    if not any(record["result"] for record in replaced):
        for record in replaced:
            shutil.rmtree(run_folder(folder, record))
        place = folder
    elif overwrite:
        shutil.rmtree(place, ignore_errors=True)
        mark.mkdir(parents=True)
    finished = {_key(record) for record in read_records(place) if record["result"]}
    return place, [job for job in jobs if (job.agent, job.name, job.seed) not in finished]


def replace_runs(folder: Path, place: Path, jobs: Sequence[Job]) -> None:
    """Put the runs that waited in `place` where those that they replace were."""
    stale = [run_folder(folder, record) for record in _replaced(folder, _described(jobs), True)]
    publish(place, folder, stale)


def _described(jobs: Sequence[Job]) -> list[Record]:
    return list(json.loads(json.dumps([job.describe() for job in jobs])))


def _as_first_described(asked: Sequence[Record]) -> list[Record]:
    """Without the keys added since, so that an earlier release's unfinished work is found."""

    def strip(keys: Record) -> Record:
        added = {"order"} if "format_version" in keys else set()
        if keys.get("fee_per_hire") == 0:
            added.add("fee_per_hire")
        return {key: value for key, value in keys.items() if key not in added}

    return json.loads(json.dumps(asked), object_hook=strip)


def _key(record: Record) -> tuple[str, str, int]:
    return record["agent"], record["scenario"], record["seed"]


def _replaced(folder: Path, asked: Sequence[Record], overwrite: bool) -> list[Record]:
    """The stored runs that must go, so that a name stands for one scenario and its settings."""
    first_runs = {(run["agent"], run["scenario"]): run for run in asked}.items()
    envs = {name: meaning_of(run["env"]) for (_, name), run in first_runs}
    settings = {pair: meaning_of(run["settings"]) for pair, run in first_runs}
    limits = {pair: run["most_steps"] for pair, run in first_runs if "most_steps" in run}
    again = set(map(_key, asked)) if overwrite else set()
    records, replaced = read_records(folder), []
    finished = {_key(record) for record in records if record["result"]}
    adds_runs = any("edition" in run and (overwrite or _key(run) not in finished) for run in asked)
    for record in records:
        agent, name, _ = _key(record)
        would_mix = adds_runs and is_of_earlier_edition(record)
        same_env = name not in envs or _means(record["env"], envs[name])
        pair = agent, name
        same_settings = pair not in settings or _means(record["settings"], settings[pair])
        if pair in limits and record["result"]:
            same_settings &= record["result"]["steps"] <= limits[pair]
        if same_env and same_settings and not would_mix:
            if _key(record) in again:
                replaced.append(record)
        elif (overwrite and pair in settings) or record["result"] is None:
            replaced.append(record)
        else:
            or_code = " or code" * ("code" in (record["settings"] or {}))
            other = f"other settings{or_code}" if same_env else "other scenario keys"
            raise CarShareError(
                f"{folder} holds runs of {agent} on {name} with "
                f"{'the draws or candidates of an earlier release' if would_mix else other}; "
                f"choose another --out, or replace them with --agents {agent} --overwrite"
            )
    return replaced


def is_of_earlier_edition(record: Record) -> bool:
    """Whether the run's seed now gives another drawn scenario, or other candidates."""
    is_offline = "hours" in (record["settings"] or {})
    return ("drawn" in record or is_offline) and record.get("edition", 1) != EDITION


def _means(stored: object, meaning: object) -> bool:
    try:
        return meaning_of(stored) == meaning
    except CarShareError:  # nobody can tell what it meant
        return False


def store_outcome(folder: Path, job: Job, outcome: Outcome) -> None:
    """The record goes last, so a run that has one is whole."""
    record = {**job.describe(), "result": outcome.result, "error": outcome.error}
    place = run_folder(folder, record)
    if outcome.policy is None:
        (place / AGENT_FILE).unlink(missing_ok=True)
    else:
        outcome.policy.about = {key: record[key] for key in _KEYS}
        outcome.policy.save(place / AGENT_FILE)
    write_json(place / _RECORD_FILE, {"format_version": FORMAT_VERSION, **record})


def cause_of(record: JsonView) -> str:
    """The first line of a failed run's error. Its traceback follows."""
    return str(record["error"]).partition("\n")[0]


def write_results(
    folder: Path,
    records: Sequence[Record],
    summary: Sequence[Record],
    is_offline: bool = False,
    suite: Json | None = None,
) -> None:
    """Write results.csv and results.json, which also has the ranking of any `suite`."""
    figures: tuple[str, ...] = (*_FIGURES, *OFFLINE_FIGURES) if is_offline else _FIGURES
    if any("priced_regret" in (record["result"] or {}) for record in records):
        figures += _PROMISE_FIGURES
    rows = [
        [record[key] for key in _KEYS]
        + [(record["result"] or {}).get(figure) for figure in figures]
        + [record["error"] and cause_of(record)]
        for record in records
    ]
    write_csv(folder / "results.csv", (*_KEYS, *figures, "error"), rows)
    content = {"format_version": FORMAT_VERSION, "summary": summary, "runs": records}
    write_json(folder / "results.json", {**content, "suite": suite} if suite else content)
