"""The result of `score`."""

import math
from dataclasses import dataclass, field, fields

from carshare_agents.kinds.table_agent import TableAgent
from carshare_baselines.solution import SERVICE_ROUNDING, Unsettled, none_for_nan
from carshare_env.support.notebooks import html_table, with_interval
from carshare_env.support.types import Json

_NO_GAP = 1e-6  # of the optimum; the rounding of an action can move a revenue by a tenth of that
_GRID_ERROR = 2e-4  # the most by which an exact figure on a time grid is off
_OF_A_PROMISE = (
    "min_service", "keeps_promise", "multiplier", "promise_charge", "priced_regret",
    "priced_regret_interval",
)  # fmt: skip


@dataclass(frozen=True)
class Score:
    """An agent's revenue per hour beside the best flat fare's and the optimum.

    `method` is "exact" only if all three are. `interval` is the 95% interval of a simulated
    `revenue_per_hour`, and `regret_interval` that of `regret`. `best_found` says that `optimum` is
    only the best policy found, so that regret can be negative. `bound` is a proven ceiling on
    revenue per hour, and equals `optimum` where that is known.
    `policy` is the agent as a price table, if one describes it. `unsettled` is None, unless no
    fleet is known to live to see the long run, and then has what its first year earns.

    `service` is the share of customers' requests that find a car, and `service_interval` its 95%
    interval if it is simulated. With `min_service`, `optimum` and `flat_fare` are the best that
    keep that promise, and `flat_fare` is NaN if no one price does. `multiplier` is then what the
    promise makes a lost request cost, and `promise_charge` what that comes to per hour for the
    agent, above what the promise allows.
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
    service: float = math.nan
    service_interval: tuple[float, float] | None = None
    hires_per_hour: float = math.nan
    min_service: float | None = None
    multiplier: float = 0.0
    promise_charge: float = 0.0
    priced_regret_interval: tuple[float, float] | None = None

    @property
    def regret(self) -> float:
        """The share of the optimum that the agent fails to earn."""
        return share_short(self.revenue_per_hour, self.optimum)

    @property
    def keeps_promise(self) -> bool:
        """Whether `service` is at least `min_service`, but for rounding. True without a promise."""
        return self.min_service is None or self.service >= self.min_service - SERVICE_ROUNDING

    @property
    def priced_regret(self) -> float:
        """The regret after `promise_charge`, which ranks agents whether or not they keep a promise.

        No policy's is negative. Without a promise it is `regret`.
        """
        regret = share_short(self.revenue_per_hour - self.promise_charge, self.optimum)
        return 0.0 if self.min_service is not None and -_GRID_ERROR < regret < 0 else regret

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
        """The figures, ready for JSON, with None for NaN. Those of a promise need one."""
        names = [each.name for each in fields(self) if each.name not in ("policy", *_OF_A_PROMISE)]
        names += ["regret", "bound_regret", "bound_regret_interval", "gap_closed"]
        names += _OF_A_PROMISE if self.min_service is not None else ()
        figures = {name: none_for_nan(getattr(self, name)) for name in names}
        return {**figures, "unsettled": self.unsettled and self.unsettled._asdict()}

    def _repr_html_(self) -> str:
        best = "best policy found" if self.best_found else "optimum"
        priced = with_interval(self.priced_regret, self.priced_regret_interval, ".3%")
        rows = {
            "priced regret": None if self.min_service is None else priced,
            "regret": with_interval(self.regret, self.regret_interval, ".3%"),
            "gap closed": None if math.isnan(self.gap_closed) else f"{self.gap_closed:.1%}",
            "revenue per hour": with_interval(self.revenue_per_hour, self.interval, ",.6g"),
            "best flat fare": None if math.isnan(self.flat_fare) else f"{self.flat_fare:,.6g}",
            best: f"{self.optimum:,.6g}",
            "proven bound": None if self.bound in (None, self.optimum) else f"{self.bound:,.6g}",
            "availability": f"{self.availability:.1%}",
            "service": with_interval(self.service, self.service_interval, ".2%"),
            "promised": None if self.min_service is None else f"{self.min_service:.2%}",
            "hires per hour": f"{self.hires_per_hour:,.4g}",
            "method": self.method,
        }
        return html_table(rows)


def share_short(revenue: float, most: float) -> float:
    """The share of `most` that `revenue` falls short by."""
    return (most - revenue) / abs(most) if most else 0.0  # a negative fee can make `most` negative
