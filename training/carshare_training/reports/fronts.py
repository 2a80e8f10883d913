"""The fronts of revenue against service and against hires, as a picture and as figures."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from carshare_agents import Score
from carshare_baselines import Front, Solution, frontier
from carshare_baselines.cache.store import without_cache
from carshare_baselines.promises.flat import flat_prices
from carshare_baselines.promises.tradeoffs import LEVELS
from carshare_baselines.worlds import world_of
from carshare_env.runtime.task import Task
from carshare_env.support.types import Json
from carshare_training.reports.plots import plain_text, save_figure

_FLAT_FARES = 25
_LABELS = {"service": "requests that find a car", "hires": "hires per hour"}


@dataclass(frozen=True)
class Fronts:
    """A task's `fronts` by objective, its flat fares by price, and today's price if it has one."""

    task: Task
    fronts: dict[str, Front]
    flat_fares: dict[float, Solution]
    today: Solution | None

    @classmethod
    def of(cls, task: Task) -> "Fronts":
        """Raises `CarShareError` where the fronts are not known."""
        fronts = {objective: frontier(task, objective) for objective in LEVELS}
        scenario = task.scenario.without_promise()
        world, current = world_of(scenario), scenario.current_price
        with without_cache():
            prices = flat_prices(scenario, task.price_levels, _FLAT_FARES).tolist()
            flat_fares = {price: world.value_flat(scenario, price) for price in prices}
        today = None if current is None else world.value_flat(scenario, current)
        return cls(task, fronts, flat_fares, today)

    def to_dict(self) -> Json:
        """The figures of each point and flat fare, ready for JSON."""

        def figures(solution: Solution) -> Json:
            return {key: getattr(solution, key) for key in ("revenue_per_hour", *LEVELS.values())}

        content = {
            objective: [
                {"multiplier": multiplier, **figures(solution)}
                for multiplier, solution in zip(front.multipliers, front.solutions, strict=True)
            ]
            for objective, front in self.fronts.items()
        }
        flat_fares = [{"price": price, **figures(each)} for price, each in self.flat_fares.items()]
        return {**content, "flat_fares": flat_fares}

    def draw(self, marks: Mapping[str, Solution | Score], path: Path) -> None:
        """Both fronts, with the flat fares, today's price, the promise and these named `marks`."""
        scenario, flats = self.task.scenario, self.flat_fares.values()
        if self.today is not None:
            marks = {f"today's price of {scenario.current_price:g}": self.today, **marks}
        figure = Figure(figsize=(9, 4), layout="constrained")
        panels = figure.subplots(1, 2, sharey=True)
        for axes, (objective, front) in zip(panels, self.fronts.items(), strict=True):
            level = LEVELS[objective]
            levels, revenues = zip(
                *((getattr(x, level), x.revenue_per_hour) for x in flats), strict=True
            )
            axes.plot(*front.points.T, "k.-", label="the most that any policy earns")
            axes.plot(levels, revenues, ".:", color="0.5", label="flat fares")
            for place, (name, mark) in enumerate(marks.items()):
                point = getattr(mark, level), mark.revenue_per_hour
                axes.plot(*point, "oDs^"[place % 4], color=f"C{place + 1}", label=plain_text(name))
            axes.set_xlabel(_LABELS[objective])
        if scenario.min_service is not None:
            panels[0].axvline(scenario.min_service, color="C0", linestyle="--", label="the promise")
        panels[0].xaxis.set_major_formatter(PercentFormatter(1))
        panels[0].set_ylabel("revenue per hour")
        handles, labels = panels[0].get_legend_handles_labels()
        figure.legend(handles, labels, loc="outside upper center", ncols=3, frameon=False)
        save_figure(figure, path)
