"""Printing an agent's score."""

from collections.abc import Iterable, Mapping
from typing import Any

from carshare_training.reports.terminal import print_table


def ranked_regret(figures: Mapping[str, Any]) -> Any:
    """The regret by which agents are compared. Under a promise that is the priced one."""
    return figures.get("priced_regret", figures["regret"])


def regret_name(results: Iterable[Mapping[str, Any]]) -> str:
    """What to call the `ranked_regret` of these."""
    return "priced regret" if any("priced_regret" in each for each in results) else "regret"


def print_score(name: str, where: str, figures: Mapping[str, Any]) -> None:
    """Show the figures of `Score.to_dict` between the best flat fare and the optimum."""
    optimum, flat_fare, gap = figures["optimum"], figures["flat_fare"], figures["gap_closed"]

    def row(policy: str, revenue: float, closed: float | None) -> list[str]:
        regret = round(1 - revenue / optimum, 5) + 0.0 if optimum else 0.0
        share = "-" if gap is None or closed is None else f"{round(closed, 3) + 0.0:.1%}"
        return [policy, f"{revenue:,.4f}", f"{regret:.3%}", share]

    print_table(
        f"{name} on {where} ({figures['method']})",
        ["policy", "revenue per hour", "regret", "gap closed"],
        [
            *([] if flat_fare is None else [row("best flat fare", flat_fare, 0.0)]),
            row(name, figures["revenue_per_hour"], gap),
            row("best found" if figures["best_found"] else "optimum", optimum, 1.0),
        ],
    )
    if figures["interval"]:
        low, high = figures["interval"]
        print(f"95% interval of its revenue per hour: {low:,.4f} to {high:,.4f}.")
    if figures.get("regret_interval"):
        print("95% interval of its regret: {:.3%} to {:.3%}.".format(*figures["regret_interval"]))
    if figures.get("bound") and figures["bound"] > optimum * (1 + 1e-9):
        against = f"{figures['bound_regret']:.3%}"
        if ends := figures["bound_regret_interval"]:
            against += " ({:.3%} to {:.3%})".format(*ends)
        print(
            f"No policy earns over {figures['bound']:,.4f}; its regret against that is {against}."
        )
    print(f"Under its prices a car is free {figures['availability']:.1%} of the time.")
    if "min_service" in figures:
        _print_promise(figures)


def _print_promise(figures: Mapping[str, Any]) -> None:
    from carshare_env.support.notebooks import with_interval  # late, so that --help stays quick

    promise, ends = figures["min_service"], figures["service_interval"]
    verdict = "keeps" if figures["keeps_promise"] else "breaks"
    if ends and ends[0] < promise < ends[1]:
        verdict = "is too near to tell from"
    service = with_interval(figures["service"], ends, ".2%")
    print(f"Its service of {service} {verdict} the promise of {promise:.2%}.")
    print(f"It makes {figures['hires_per_hour']:,.4g} hires an hour.")
    priced = with_interval(figures["priced_regret"], figures["priced_regret_interval"], ".3%")
    print(f"At {figures['multiplier']:.4g} for each lost request, its priced regret is {priced}.")
    if figures["flat_fare"] is None:
        print("The optimum above keeps the promise. No flat fare does.")
    else:
        print("The flat fare and the optimum above are the best that keep the promise.")
