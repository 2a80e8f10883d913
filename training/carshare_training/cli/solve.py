"""`carshare solve`: the best prices for a scenario."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from carshare_training.cli.options import (
    AsJson,
    Env,
    Frontier,
    Overwrite,
    Seed,
    Settings,
    check_output,
    check_pictures,
    task_from,
)
from carshare_training.reports.amounts import money
from carshare_training.reports.terminal import print_json, print_table, progress_bar

if TYPE_CHECKING:
    from carshare_baselines import Solution
    from carshare_env.runtime.task import Task
    from carshare_env.scenarios.base import BaseScenario
    from carshare_env.support.types import Json
    from carshare_training.club.advice.comparison import Comparison
    from carshare_training.reports.fronts import Fronts

DESCRIPTIONS = {
    "single": "one fare at all times",
    "two": "a low and a high fare, by cars on hire",
    "banded": "a few fares, by cars on hire",
    "multi": "a fare for each number of cars on hire",
    "optimal": "a fare for each time and number of cars on hire",
    "queue": "each period's fare as if its demand lasted",
    "simulated": "a fare for each period, tuned by simulation",
    "milp": "a fare for each period, as if demand were certain",
    "period": "the best fare for each period",
    "simulated_tariff": "a few fares by cars on hire, tuned by simulation",
    "static": "a fare for each segment",
    "alone": "each pool priced as a station on its own",
    "decomposed": "pools, stations or slots solved apart, and tied by multipliers",
    "memoryless": "a fare for each number of cars on hire and last answer",
    "fluid": "bid prices, as if demand were certain",
    "fixed": "the best placing of cars, with no paid moves",
}
METHOD_HELP = f"One of {', '.join(DESCRIPTIONS)}."

Bands = Annotated[int | None, typer.Option(help="Fares in a banded tariff. By default 4.")]
MinAvailability = Annotated[
    float | None,
    typer.Option(metavar="SHARE", help="Keep a car free for this share of the time, such as 0.95."),
]


def solve(
    scenario: Env,
    method: Annotated[
        str | None, typer.Option(metavar="NAME", help=f"Show only this baseline. {METHOD_HELP}")
    ] = None,
    bands: Bands = None,
    price_list: Annotated[
        int | None,
        typer.Option(metavar="N", help="Find a list of at most N rates by time of day."),
    ] = None,
    round_to: Annotated[
        float | None,
        typer.Option(metavar="STEP", help="The step of a price list's rates, such as 0.25."),
    ] = None,
    min_availability: MinAvailability = None,
    settings: Settings = None,
    csv: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the tariff to this CSV file.")
    ] = None,
    overwrite: Overwrite = False,
    seed: Seed = 0,
    as_json: AsJson = False,
    frontier: Frontier = None,
) -> None:
    """Compare the best tariffs for a scenario, and show one to use."""
    from carshare_baselines import PriceList
    from carshare_baselines.registry import check_baseline
    from carshare_env import CarShareError
    from carshare_env.support.files import write_csv
    from carshare_training.club.advice.comparison import PRICE_LIST, compare
    from carshare_training.club.reports.caveats import print_caveats
    from carshare_training.club.reports.moves_report import print_moves, worth_of_moves
    from carshare_training.club.reports.price_list_text import PriceListText
    from carshare_training.club.reports.segment_text import SegmentText
    from carshare_training.club.reports.tariff_text import TariffText

    task = task_from(scenario, settings)
    method = None if method is None else check_baseline(method, task.scenario)
    options = solver_options(seed, bands, min_availability)
    if price_list is not None:
        if method is not None or len(options) > 1:
            raise CarShareError("--price-list takes no --method, --bands or --min-availability")
        method, options = PRICE_LIST, {"bands": price_list, "round_to": round_to, **options}
    elif round_to is not None:
        raise CarShareError("--round-to is for a price list; add --price-list 3")
    if csv is not None:
        check_output(csv, overwrite)
    check_pictures(overwrite, frontier)
    with progress_bar("Solving") as progress:
        fronts = frontier and _fronts_of(task)
        found = compare(task, method, options, progress)
        moves = worth_of_moves(task, found.solutions, seed) if method is None else None
    shown = found.today if found.today and found.keep_today else found.solutions[found.chosen]
    text: PriceListText | SegmentText | TariffText
    if isinstance(shown, PriceList):
        text = PriceListText(shown.stretches)
    elif shown.pricing:
        text = SegmentText(task.scenario, shown)
    else:
        text = TariffText(task.scenario, shown, bool(min_availability or task.scenario.min_service))
    if csv is not None:
        write_csv(csv, text.csv_header, text.csv_rows())
    if fronts and frontier:
        fronts.draw({} if found.keep_today else {found.chosen: shown}, frontier)
    if as_json:
        extras = {"moving": moves, "frontier": fronts and fronts.to_dict()}
        print_json(_content(task, found) | {key: each for key, each in extras.items() if each})
        return
    print_caveats(task.scenario.caveats)
    _print_figures(scenario, task, found)
    if moves:
        print_moves(moves)
    if price_list is None:
        _print_tariff(task, found, text, advised=method is None)
    else:
        _print_price_list(task, found, text)
    if csv is not None:
        what = "today's price" if found.keep_today else f"the {found.chosen} tariff"
        print(f"Wrote {what if price_list is None else 'the price list'} to {csv}")
    if frontier is not None:
        print(f"Drew the fronts to {frontier}")


def _fronts_of(task: "Task") -> "Fronts":
    from carshare_training.reports.fronts import Fronts  # which loads matplotlib

    return Fronts.of(task)


def solver_options(seed: int, bands: int | None, min_availability: float | None) -> "Json":
    """The keywords for a solver, without those that were not given."""
    given = {"seed": seed, "bands": bands, "min_availability": min_availability}
    return {key: value for key, value in given.items() if value is not None}


def _content(task: "Task", found: "Comparison") -> "Json":
    from carshare_baselines.solution import none_for_nan

    def figures(solution: "Solution") -> "Json":
        return {
            key: kept._asdict() if key == "unsettled" and kept else none_for_nan(kept)
            for key, kept in vars(solution).items()
            if key not in ("table", "times", "pricing", "stretches")
        }

    chosen = found.solutions[found.chosen]
    listed = getattr(chosen, "stretches", None)
    return {
        "scenario": task.scenario.to_dict(),
        "price_levels": task.price_levels,
        "baselines": {name: figures(solution) for name, solution in found.solutions.items()},
        "skipped": found.skipped,
        "tariff": {
            "baseline": found.chosen,
            "table": chosen.table.tolist(),
            "times": None if chosen.times is None else chosen.times.tolist(),
        },
        "current": found.today and figures(found.today),
        "gain": found.gain_over_today(),
        "keep_current_price": found.keep_today,
        "price_list": listed
        and {"stretches": [each._asdict() for each in listed], "kept": found.share_kept()},
    }


def _print_figures(name: str, task: "Task", found: "Comparison") -> None:
    listed = {"today": found.today, **found.solutions} if found.today else found.solutions
    base_name, base = next((key, kept.revenue_per_hour) for key, kept in listed.items())
    typical = max(solution.revenue_per_hour for solution in listed.values())
    header = ["prices", "revenue per hour", f"over {base_name}"]
    promise = task.scenario.min_service
    header += ["availability", "cars free"] if promise is None else ["service", "hires per hour"]
    rows = []
    for key, solution in listed.items():
        revenue = money(solution.revenue_per_hour, typical)
        if solution.interval:
            revenue += f" ± {money(solution.interval[1] - solution.revenue_per_hour, typical)}"
        rise = (
            f"{solution.revenue_per_hour / base - 1:+.2%}" if base > 0 and key != base_name else ""
        )
        free = f"{solution.availability:.1%}", f"{solution.cars_available:,.1f}"
        if promise is not None:
            free = f"{solution.service:.2%}", f"{solution.hires_per_hour:,.4g}"
        rows.append([key + "*" * solution.best_found, revenue, rise, *free])
    if len(rows) == 1:
        del header[2], rows[0][2]
    cars = f"{task.scenario.cars:,} car" + "s" * (task.scenario.cars > 1)
    levels = f", {task.price_levels} price levels" if task.price_levels else ""
    promised = "" if promise is None else f", with a promise of {promise:.2%}"
    print_table(f"{name}: {cars}{levels}{promised}", header, rows)
    if found.today and promise is None and not math.isnan(found.today.service):
        print(f"At today's price, {1 - found.today.service:.1%} of requests find no car.")
    if any(solution.interval for solution in listed.values()):
        print("± Simulated with the scenario's own hires, with a 95% interval.")
    if any(solution.best_found for solution in listed.values()):
        print("* The best prices found, not a proven optimum.")
    bound = min((each.bound for each in listed.values() if each.bound is not None), default=typical)
    if promise is not None:
        _print_promise(task.scenario, found)
    elif bound > typical + 1e-9 * abs(typical):
        print(f"No policy can earn more than {money(bound, typical)} per hour.")
    for_mean = [key for key in listed if key in ("two", "banded", "multi")]
    if for_mean and not (task.scenario.constant_demand and task.scenario.reprice_minutes is None):
        print(f"Set for the mean rate and a price per request: {', '.join(for_mean)}.")
    for key, reason in found.skipped.items():
        print(f"Left out {key}: {reason}.")


def _print_promise(scenario: "BaseScenario", found: "Comparison") -> None:
    from carshare_baselines.solution import keeps_promise

    if found.today and not keeps_promise(scenario, found.today.service):
        print("Today's price breaks the promise.")
    if (best := found.solutions.get("optimal")) and best.bound is not None:
        if not best.multiplier:
            print("The promise costs nothing, since the best prices keep it anyway.")
            return
        print(f"The promise makes each lost request cost {best.multiplier:.4g}.")
        if (mix := money(best.bound, best.bound)) != money(best.revenue_per_hour, best.bound):
            print(f"A mix of two policies keeps it too, and earns {mix} per hour.")


def _print_tariff(task: "Task", found: "Comparison", text: Any, advised: bool) -> None:
    scenario, grid = task.scenario, text.grid()
    title = "Advised tariff" if advised and not scenario.caveats else "Tariff"
    print()
    if found.keep_today:
        print(f"Advice: keep today's price of {scenario.current_price:g}.")
        print("No simple tariff earns clearly more. --method NAME shows any baseline's prices.")
        return
    what = DESCRIPTIONS[found.chosen]
    if found.solutions[found.chosen].pricing and found.chosen not in ("single", "static"):
        what = "its fares in an empty fleet; baseline_agent gives them for any state"
    if scenario.world == "relocation" and found.chosen != "single":
        what = "its fares as an episode begins; baseline_agent gives them for any state"
    print_table(f"{title} ({found.chosen}): {what}", grid.header, grid.rows)
    if grid.shows_full_fleet:
        full = scenario.max_on_hire
        print(f"The price at {full} on hire is for a car that returns while that price is held.")
    if not grid.is_whole:
        print("This is a summary; --csv FILE writes every price.")
    if (
        found.solutions[found.chosen].times is not None
        and scenario.repeats
        and scenario.cycle_hours not in (24, 168)
    ):
        print(f"The prices repeat every {scenario.cycle_hours:g} hours.")
    _print_gain(scenario, found)
    if advised and scenario.min_service is not None and scenario.world in ("station", "network"):
        print("--method single shows the flat fare, and --price-list N a list by time of day.")
    elif advised:
        print("--method NAME shows the prices of any baseline.")


def _print_price_list(task: "Task", found: "Comparison", text: Any) -> None:
    from carshare_baselines.solution import keeps_promise
    from carshare_training.club.reports.price_list_text import share_sentence

    grid, gain = text.grid(), found.gain_over_today()
    print()
    where = ", at all stations" if hasattr(task.scenario, "pools") else ""
    print_table(f"Price list{where}", grid.header, grid.rows)
    if kept := found.share_kept():
        print(share_sentence(**kept))
    _print_gain(task.scenario, found)
    may_stay = found.today and keeps_promise(task.scenario, found.today.service)
    if may_stay and gain is not None and (gain["interval"] or [gain["per_hour"]])[0] <= 0:
        print("That is no clear gain, so keep today's price.")


def _print_gain(scenario: "BaseScenario", found: "Comparison") -> None:
    if (gain := found.gain_over_today()) is not None:
        base = gain["base_per_hour"]
        amount = money(gain["per_hour"], base, "+")
        share = f" ({gain['per_hour'] / base:+.2%})" if base > 0 else ""
        print(f"Gain over today's price of {scenario.current_price:g}: {amount} per hour{share}.")
        if gain["interval"]:
            low, high = (money(end, base, "+") for end in gain["interval"])
            print(f"95% interval {low} to {high}, by simulation.")
        if "assumed_response" in scenario.caveats:
            print("That holds only if the assumed response is the true one.")
