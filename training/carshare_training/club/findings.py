"""What a fit found."""

from dataclasses import MISSING, dataclass, field, fields
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:  # these need the `logs` extra
    from carshare_training.club.estimating.accounts import Accounts, Comparison, Takings
    from carshare_training.club.estimating.demand import Demand
    from carshare_training.club.estimating.lengths import Lengths
    from carshare_training.club.estimating.stations import Station
    from carshare_training.club.estimating.willingness import Willingness


@dataclass(frozen=True)
class Findings:
    """A scenario, and the evidence for it. docs/fit-reference.md describes each field."""

    scenario: Any  # a `Scenario`, a `NetworkScenario` or a `BookingsScenario`
    files: list[dict[str, str]]
    rows_read: int
    rows_used: int
    left_out: dict[str, int]
    begins: str
    ends: str
    days: float
    most_on_hire: int
    sold_out: float
    demand: "Demand"
    lengths: "Lengths"
    willingness: "Willingness"
    notes: list[str]
    stations: tuple["Station", ...] = ()
    stations_left_out: dict[str, int] = field(default_factory=dict)
    accounts: "Accounts | None" = None
    priced_by: str | None = None
    comparison: "Comparison | None" = None
    doubts: list[str] = field(default_factory=list)
    flags: list[tuple[str, ...]] = field(default_factory=list)
    stakes: dict[str, float] = field(default_factory=dict)
    takings: "Takings" = field(default_factory=dict)
    days_by_cars: dict[str, list[float]] = field(default_factory=dict)
    variation: float = 0.0

    def __setstate__(self, state: dict[str, Any]) -> None:
        # An older pickle lacks the fields that were added since.
        for each in fields(self):
            if each.default_factory is not MISSING:
                state.setdefault(each.name, each.default_factory())
        vars(self).update(state)

    @property
    def no_car(self) -> float:
        """The share of requests that find no car."""
        return float(np.average(self.demand.sold_out, weights=self.demand.requests))

    @property
    def open_stations(self) -> list["Station"]:
        """Those that were still in service when the log ended."""
        return [station for station in self.stations if station.ends >= self.ends]

    @property
    def accepting(self) -> float:
        """The share of customers who accept today's price."""
        return float(self.willingness.response.acceptance(self.willingness.price))
