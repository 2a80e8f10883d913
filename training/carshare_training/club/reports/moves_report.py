"""What paying to move cars is worth, how many moves that takes, and in which directions."""

import math
from contextlib import suppress

from carshare_baselines import Solution, optimal, solve
from carshare_baselines.relocation.valuing import RelocationSolution
from carshare_baselines.solution import TooLargeError, UnmetPromiseError, keeps_promise, reach_of
from carshare_env import CarShareError, load_scenario
from carshare_env.relocation.layout import Layout
from carshare_env.runtime.task import Task
from carshare_env.support.errors import WrongWorldError
from carshare_env.support.types import Json
from carshare_training.reports.amounts import money
from carshare_training.reports.terminal import print_table, printable

_MOST_ROWS = 12


def worth_of_moves(task: Task, solutions: dict[str, Solution], seed: int) -> Json | None:
    """The best policy beside `fixed`, or where hires go one way beside the best without drivers.

    None unless the scenario has paid moves and `optimal` was solved. `gain` is None if the fleet
    cannot be valued without them, and `reason` then says why.
    """
    best = solutions.get("optimal")
    if not isinstance(best, RelocationSolution) or not Layout(task.scenario).is_move.any():
        return None
    moves = {"per_week": sum(move["per_week"] for move in best.moves), "moves": best.moves}
    try:
        base = solutions.get("fixed") or _fixed_or_without_moves(task, seed)
    except UnmetPromiseError:
        return {**moves, "gain": None, "reason": "no prices would then keep the promise"}
    except CarShareError as error:
        return {**moves, "gain": None, "reason": str(error)}
    per_hour = best.revenue_per_hour - base.revenue_per_hour
    reach = math.hypot(reach_of(best), reach_of(base))
    gain = {
        "per_hour": per_hour,
        "interval": (per_hour - reach, per_hour + reach) if reach else None,
        "base_per_hour": base.revenue_per_hour,
        "best_found": best.best_found or base.best_found,
        "placing": getattr(base, "placing", None),
        "base_moves_per_week": sum(move["per_week"] for move in getattr(base, "moves", ())),
    }
    return {**moves, "gain": gain, "reason": None}


def _fixed_or_without_moves(task: Task, seed: int) -> Solution:
    """A comparison under a promise has not solved `fixed`, which serves if it keeps that."""
    if task.scenario.min_service is not None:
        with suppress(WrongWorldError, TooLargeError):
            plain = task.scenario.without_promise()
            fixed = solve("fixed", plain, price_levels=task.price_levels, seed=seed)
            if keeps_promise(task.scenario, fixed.service):
                return fixed
    layout, segments = Layout(task.scenario), {}
    for place, (name, segment) in enumerate(task.scenario.segments.items()):
        is_move = layout.is_move[layout.segment == place].any()
        segments[name] = {**dict(segment), "arrival_rate": 0} if is_move else segment
    scenario = load_scenario(task.scenario, segments=segments)
    return optimal(scenario, price_levels=task.price_levels, seed=seed)


def print_moves(worth: Json) -> None:
    """Say the result of `worth_of_moves`."""
    print()
    if worth["gain"] is None:
        print(f"The fleet cannot be valued without paid moves: {worth['reason']}.")
    else:
        _print_gain(worth["gain"])
    if not (moves := worth["moves"]):
        print("The best policy pays for no moves in the long run.")
        return
    rows = [
        (printable(move["origin"]), printable(move["destination"]), f"{move['per_week']:,.1f}")
        for move in moves[:_MOST_ROWS]
    ]
    print_table(f"It takes {worth['per_week']:,.1f} moves a week", ("from", "to", "a week"), rows)
    if len(moves) > _MOST_ROWS:
        print(f"These are the busiest of {len(moves):,} directions; --json lists all.")


def _print_gain(gain: Json) -> None:
    base, per_hour, placing = gain["base_per_hour"], gain["per_hour"], gain["placing"]
    share = f" ({per_hour / base:+.1%})" if base > 0 else ""
    other = "the best fixed placing" if placing else "the best prices without drivers"
    print(f"Moving cars is worth {money(per_hour, base)} per hour{share} over {other}.")
    if gain["interval"]:
        low, high = (money(end, base) for end in gain["interval"])
        print(f"95% interval {low} to {high}, by simulation.")
    if gain["best_found"]:
        print("That compares the best policies found, not proven optima.")
    if placing and len(placing) <= _MOST_ROWS:
        print(f"That placing: {', '.join(f'{printable(at)} {n:,}' for at, n in placing.items())}.")
    if gain["base_moves_per_week"] >= 0.05:
        print(
            f"It too pays for {gain['base_moves_per_week']:,.1f} moves a week, since some drivers "
            "accept even the highest price."
        )
