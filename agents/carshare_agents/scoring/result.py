"""The result of `score`."""

import math
from dataclasses import dataclass, field, fields

from carshare_agents.kinds.table_agent import TableAgent
from carshare_baselines.solution import Unsettled
from carshare_env.support.notebooks import html_table, with_interval
from carshare_env.support.types import Json

_NO_GAP = 1e-6  # of the optimum; the rounding of an action can move a revenue by a tenth of that


@dataclass(frozen=True)
class Score:
    """An agent's revenue per hour beside the best flat fare's and the optimum.

    `method` is "exact" only if all three are. `interval` is the 95% interval of a simulated
    `revenue_per_hour`, and `regret_interval` that of `regret`. `best_found` says that `optimum` is
    only the best policy found, so that regret can be negative. `bound` is a proven ceiling on
    revenue per hour, and equals `optimum` where that is known.
    `policy` is the agent as a price table, if one describes it. `unsettled` is None, unless no
    fleet is known to live to see the long run, and then has what its first year earns.
    """

    revenue_per_hour: float
    optimum: float
    flat_fare: float
    availability: float
    cars_available: float
    method: str
    interval: tuple[float, float] | None
    best_found: bool
    policy: TableAgent | None = field(repr=False, compare=False)
    bound: float | None = None
    regret_interval: tuple[float, float] | None = None
    unsettled: Unsettled | None = None

    @property
    def regret(self) -> float:
        """The share of the optimum that the agent fails to earn."""
        return share_short(self.revenue_per_hour, self.optimum)

    @property
    def gap_closed(self) -> float:
        """0 at the best flat fare and 1 at the optimum, unclipped. NaN if those two are equal."""
        gap = self.optimum - self.flat_fare
        if gap <= _NO_GAP * abs(self.optimum):
            return math.nan
        return (self.revenue_per_hour - self.flat_fare) / gap

    @property
    def bound_regret(self) -> float | None:
        """The share of `bound` that the agent fails to earn, which its true regret cannot pass."""
        return None if self.bound is None else share_short(self.revenue_per_hour, self.bound)

    @property
    def bound_regret_interval(self) -> tuple[float, float] | None:
        """The 95% interval of `bound_regret`, or None if that is exact or unknown."""
        if self.bound is None or self.interval is None:
            return None
        return share_short(self.interval[1], self.bound), share_short(self.interval[0], self.bound)

    def to_dict(self) -> Json:
        """The figures, ready for JSON."""
        names = [each.name for each in fields(self) if each.name != "policy"]
        names += ["regret", "bound_regret", "bound_regret_interval"]
        gap_closed = None if math.isnan(self.gap_closed) else self.gap_closed
        figures = {name: getattr(self, name) for name in names}
        unsettled = self.unsettled and self.unsettled._asdict()
        return {**figures, "gap_closed": gap_closed, "unsettled": unsettled}

    def _repr_html_(self) -> str:
        best = "best policy found" if self.best_found else "optimum"
        rows = {
            "regret": with_interval(self.regret, self.regret_interval, ".3%"),
            "gap closed": None if math.isnan(self.gap_closed) else f"{self.gap_closed:.1%}",
            "revenue per hour": with_interval(self.revenue_per_hour, self.interval, ",.6g"),
            "best flat fare": f"{self.flat_fare:,.6g}",
            best: f"{self.optimum:,.6g}",
            "proven bound": None if self.bound in (None, self.optimum) else f"{self.bound:,.6g}",
            "availability": f"{self.availability:.1%}",
            "method": self.method,
        }
        return html_table(rows)


def share_short(revenue: float, most: float) -> float:
    """The share of `most` that `revenue` falls short by."""
    return (most - revenue) / abs(most) if most else 0.0  # a negative fee can make `most` negative
