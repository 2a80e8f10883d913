"""Entries in the order of their numbers, as JSON and as tables."""

from collections.abc import Sequence

from carshare_env.support.types import Json
from carshare_training.benchmark.suites import Suite
from carshare_training.ranking.entries import Entry
from carshare_training.ranking.statistics import chance_to_beat, geometric_mean, number_of
from carshare_training.reports.text_tables import Table


class Standings:
    """A suite's entries: `ranked` with the best first, and `unranked`."""

    def __init__(self, suite: Suite, entries: Sequence[Entry]) -> None:
        self.suite = suite
        self.unranked = [entry for entry in entries if entry.why_unranked]
        whole = [entry for entry in entries if not entry.why_unranked]
        self.numbers = {
            entry.label: number_of(entry.regrets(suite), suite.least_regret) for entry in whole
        }
        self.ranked = sorted(whole, key=lambda entry: self.numbers[entry.label].value)

    def to_dict(self) -> Json:
        """The `suite` of results.json."""
        ranking = [
            {
                "agent": entry.agent,
                "class": entry.entry_class,
                "regret": self.numbers[entry.label].value,
                "interval": self.numbers[entry.label].interval,
                "published": entry.is_published,
                "notes": list(entry.notes),
            }
            for entry in self.ranked
        ]
        unranked = [{"agent": each.agent, "reason": each.why_unranked} for each in self.unranked]
        return {"name": self.suite.name, "ranking": ranking, "unranked": unranked}

    def notes(self) -> list[str]:
        """A sentence for each entry that has notes, or no rank."""
        noted = [f"{each.label}: {'; '.join(each.notes)}." for each in self.ranked if each.notes]
        return noted + [f"{each.agent} has no rank: {each.why_unranked}." for each in self.unranked]

    def ranking(self) -> Table:
        """The number of each entry."""
        rows = []
        for entry in self.ranked:
            number, (low, high) = self.numbers[entry.label]
            interval = f"{100 * low:#.3g} to {100 * high:#.3g}"
            rows.append([entry.label, entry.entry_class, f"{100 * number:#.3g}", interval])
        title = f"{self.suite.name}: the geometric mean of the final regrets, in percent"
        return Table(title, ["entry", "class", "regret", "95% interval"], rows, names=2)

    def noted(self) -> list[Table]:
        """The table of the notes, if there are any, for files that hold only tables."""
        return [Table("Notes", ["note"], [[each] for each in self.notes()])] if self.notes() else []

    def by_task(self, entries: Sequence[Entry], title: str = "Regret by task") -> Table:
        """The same mean within each task. One that lacks seeds says how many it has."""

        def cell(runs: Sequence[Json]) -> str:
            if not runs:
                return "-"
            mean = geometric_mean([run["regret"] for run in runs], self.suite.least_regret)
            is_whole = len(runs) == len(self.suite.seeds)
            return f"{100 * mean:.2f}" + ("" if is_whole else f" (n={len(runs)})")

        tasks = self.suite.tasks
        rows = [[each.label, *(cell(each.runs_on(task)) for task in tasks)] for each in entries]
        return Table(f"{title}, in percent", ["entry", *map(str.capitalize, tasks)], rows)

    def chances(self) -> Table:
        """The chance that each entry beats each one below it."""

        def cell(own: Entry, other: Entry) -> str:
            pair = own.regrets(self.suite), other.regrets(self.suite)
            chance, (low, high) = chance_to_beat(*pair, self.suite.least_regret)
            return f"{100 * chance:.0f} ({100 * low:.0f} to {100 * high:.0f})"

        rows = [
            [own.label, *[""] * place, *(cell(own, other) for other in self.ranked[place + 1 :])]
            for place, own in enumerate(self.ranked[:-1])
        ]
        title = "The chance that a row's run beats a column's, in percent, with its 95% interval"
        return Table(title, ["entry", *(each.label for each in self.ranked[1:])], rows)

    def unranked_runs(self) -> list[Table]:
        """The table of the runs that are shown apart, if there are any."""
        with_runs = [entry for entry in self.unranked if entry.runs]
        return [self.by_task(with_runs, "Runs of entries with no rank")] if with_runs else []
