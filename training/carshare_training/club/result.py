"""What `fit_trips` returns."""

import math
import os
from dataclasses import replace
from pathlib import Path

from carshare_env import load_scenario
from carshare_env.support.files import write_json, write_text
from carshare_env.support.types import Json
from carshare_training.club.drawing import draw_fit
from carshare_training.club.findings import Findings
from carshare_training.club.scenario_file import check_scenario_path, scenario_toml


class TripFit(Findings):
    """The findings of a fit, and the ways to keep and show them."""

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the scenario as commented TOML, or as JSON if the name ends in .json."""
        target = Path(os.path.expanduser(path))
        check_scenario_path(target, overwrite)
        if target.suffix.lower() == ".json":
            write_json(target, self.scenario.to_dict())
        else:
            write_text(target, scenario_toml(self))

    def draw(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Draw observed against fitted demand and hire lengths, as PNG, SVG or PDF."""
        draw_fit(self, Path(os.path.expanduser(path)), overwrite)

    def with_note(self, note: str, stake: float, is_doubt: bool = False) -> "TripFit":
        """The same fit with a note more, in its place by rank. A doubt rules out a best price."""
        stakes = self.stakes | {note: stake}
        fit = replace(self, stakes=stakes, notes=ranked(stakes))
        if not is_doubt:
            return fit
        caveats = [*self.scenario.caveats, "doubted"]
        scenario = load_scenario(self.scenario, caveats=caveats)
        return replace(fit, scenario=scenario, doubts=[*self.doubts, note])

    def to_dict(self) -> Json:
        """Everything but the individual hires, ready for JSON."""
        lengths, will = self.lengths, self.willingness
        plain = ("files", "rows_read", "rows_used", "left_out", "begins", "ends", "days")
        return {
            "scenario": self.scenario.to_dict(),
            **{
                name: getattr(self, name) for name in (*plain, "most_on_hire", "sold_out", "no_car")
            },
            "takings": self.takings,
            "demand": _plain_demand(self.demand),
            "lengths": {name: value for name, value in vars(lengths).items() if name != "hours"},
            "willingness": {
                "source": will.source,
                "elasticity": will.elasticity,
                "estimate": will.estimate and vars(will.estimate),
                "per_hire": will.measured and vars(will.per_hire),
                "statement": will.statement,
            },
            "accounts": self.accounts and vars(self.accounts),
            "priced_by": self.priced_by,
            "comparison": self.comparison and vars(self.comparison),
            "doubts": self.doubts,
            "notes": self.notes,
            "stakes": [self.stakes.get(note) for note in self.notes],
            "stations": [
                {**vars(station), "no_car": station.no_car, "demand": _plain_demand(station.demand)}
                for station in self.stations
            ],
            "stations_left_out": self.stations_left_out if self.stations else {},
        }


def lacks_running_cost(fit: TripFit) -> bool:
    """Whether the log shows distances, and the fit was not told what driving costs."""
    return "no_running_cost" in fit.scenario.caveats


def ranked(stakes: dict[str, float]) -> list[str]:
    """The notes from the one with most at stake."""
    return sorted(stakes, key=lambda note: -stakes[note])


def _plain_demand(demand: object) -> dict[str, list[float | None]]:
    return {
        name: [value if math.isfinite(value) else None for value in values.tolist()]
        for name, values in vars(demand).items()
        if name != "period_hours"
    }
