"""An entry is one agent's runs on a suite: published with the package, or in a user's folder."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from carshare_env.support.types import Floats, Json
from carshare_training.benchmark.folder import Record, cause_of
from carshare_training.benchmark.suites import Suite
from carshare_training.learning.learners import LEARNERS
from carshare_training.learning.records import Versioned, read_record
from carshare_training.ranking.statistics import geometric_mean

PUBLISHED_FOLDER = Path(__file__).parent / "published"
_KEPT = ("regret", "regret_interval", "method", "price_levels", "steps", "seconds")


@dataclass(frozen=True)
class Entry:
    """One agent on one suite.

    Attributes:
        agent: Its name.
        entry_class: "general", "tailored", or "baseline" for a policy that is told the model.
        runs: Those that finished. Each has its `task`, `seed`, `regret` and `curve`.
        is_published: Whether it comes with the package.
        notes: What a reader of its number should know.
        why_unranked: None if it has all its runs, each within the budget.
    """

    agent: str
    entry_class: str
    runs: Sequence[Json]
    is_published: bool = False
    notes: Sequence[str] = field(default_factory=list)
    why_unranked: str | None = None

    @property
    def label(self) -> str:
        """A name that no other entry has, even if the user has run a published one again."""
        return self.agent if self.is_published else f"{self.agent} (yours)"

    def runs_on(self, task: str) -> list[Json]:
        """In the order of their seeds."""
        return sorted(
            (run for run in self.runs if run["task"] == task), key=lambda run: run["seed"]
        )

    def regrets(self, suite: Suite) -> Floats:
        """Of a ranked entry, with the shape (seeds, tasks)."""
        return np.array([[run["regret"] for run in self.runs_on(task)] for task in suite.tasks]).T


def published_entries(suite: Suite) -> list[Entry]:
    """The entries that come with the package."""
    files = sorted((PUBLISHED_FOLDER / suite.name).glob("*.json"))
    return [
        Entry(stored["agent"], stored["class"], stored["runs"], True, stored["notes"])
        for stored in (read_record(file, Versioned) for file in files)
    ]


def entries_from(
    suite: Suite, records: Sequence[Record], stated_classes: Mapping[str, str]
) -> list[Entry]:
    """The entries that a folder's runs make up. Those on seeds for tuning stand apart."""
    entries = []
    for agent in sorted({record["agent"] for record in records}):
        own = [
            each for each in records if each["agent"] == agent and each["scenario"] in suite.tasks
        ]
        if counting := [record for record in own if record["seed"] in suite.seeds]:
            entries.append(_entry(suite, agent, counting, stated_classes.get(agent)))
        if tuning := [_run_of(r) for r in own if r["result"] and r["seed"] < suite.seeds.start]:
            mean = geometric_mean([run["regret"] for run in tuning], suite.least_regret)
            why = f"such runs never count; the geometric mean of these is {100 * mean:#.3g}%"
            entries.append(Entry(f"{agent} on seeds for tuning", "", tuning, why_unranked=why))
    return entries


def _entry(suite: Suite, agent: str, records: Sequence[Record], stated_class: str | None) -> Entry:
    results = [record["result"] for record in records if record["result"]]
    entry_class, notes = _class_of(agent, results, stated_class)
    if levels := max((result["price_levels"] or 0 for result in results), default=0):
        notes.append(f"{levels} price levels")
    if not all(result.get("steps_counted", True) for result in results):
        notes.append("its steps are the entrant's word")
    if warned := sum(bool(result.get("warnings")) for result in results):
        notes.append(f"warnings in {warned} of its runs")
    runs = [_run_of(record) for record in records if record["result"]]
    return Entry(agent, entry_class, runs, False, notes, _why_unranked(suite, records))


def _class_of(agent: str, results: Sequence[Json], stated: str | None) -> tuple[str, list[str]]:
    """General is a claim, so it is never assumed."""
    if ":" not in agent:
        return "tailored" if agent in LEARNERS else "baseline", []
    if stated is None:
        return "tailored", ["no --class was stated"]
    if stated == "general" and any(result.get("steps_elsewhere") for result in results):
        return "tailored", ["not general, as it learnt on another reward, episode or scenario"]
    return stated, []


def _why_unranked(suite: Suite, records: Sequence[Record]) -> str | None:
    wanted = len(suite.tasks) * len(suite.seeds)
    if failed := [record for record in records if not record["result"]]:
        where = "{scenario}, seed {seed}".format(**failed[0])
        return f"{len(failed)} of its runs failed, as on {where}: {cause_of(failed[0])}"
    if any(record["result"]["steps"] > suite.budget for record in records):
        return f"it went over the budget of {suite.budget:,} steps"
    return (
        f"it lacks {wanted - len(records)} of the {wanted} runs" if len(records) < wanted else None
    )


def _run_of(record: Record) -> Json:
    result = record["result"]
    curve = [{"steps": each["steps"], "regret": each["regret"]} for each in result["curve"]]
    return {
        "task": record["scenario"],
        "seed": record["seed"],
        **{key: result.get(key) for key in _KEPT},
        "curve": curve,
    }
