"""`carshare experiment`: a plan of prices that will measure the response."""

import contextlib
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from carshare_training.cli.options import (
    AsJson,
    Env,
    Overwrite,
    Seed,
    Settings,
    check_output,
    task_from,
)
from carshare_training.club.advice.usual_plan import SPREAD, WEEKS

if TYPE_CHECKING:
    from carshare_env.scenarios.base import BaseScenario
    from carshare_training.club.advice.experiment import Outlook

_NEW_LOG = "new_trips.csv"
# These would cut the experiment out of the new log, or overrule what it measures.
_OF_THE_FIRST_LOG = {
    *("--since", "--until"),
    *("--price", "--prices", "--priced-by", "--elasticity", "--response"),
}


def _share(text: str | float) -> float:
    """Read 0.28 or 28%."""
    number, per_cent, rest = str(text).strip().partition("%")
    with contextlib.suppress(ValueError):
        if not rest:
            return float(number) / (100 if per_cent else 1)
    raise typer.BadParameter(f"{text!r} is not a share such as 0.28 or 28%")


def _share_option(text: str) -> Any:
    return typer.Option(parser=_share, metavar="SHARE", help=text)


def experiment(
    scenario: Env,
    start: Annotated[str, typer.Option(metavar="DATE", help="The first day, as 2027-01-04.")],
    weeks: Annotated[int, typer.Option(help="How long the experiment runs.")] = WEEKS,
    spread: Annotated[float, _share_option("How far prices move, as 0.2 or 20%.")] = SPREAD,
    price: Annotated[
        float | None, typer.Option(help="Today's price. By default the scenario's current_price.")
    ] = None,
    variation: Annotated[
        float, _share_option("How much days vary beyond chance, as fit notes it: 28%.")
    ] = 0.0,
    priced_by: Annotated[
        str, typer.Option(metavar="hire|booking", help="The day whose price a hire pays.")
    ] = "hire",
    block_days: Annotated[
        int | None, typer.Option(metavar="N", help="How long a price holds. Usually 14.")
    ] = None,
    out: Annotated[Path | None, typer.Option(help="CSV file to write the plan to.")] = None,
    settings: Settings = None,
    overwrite: Overwrite = False,
    seed: Seed = 0,
    as_json: AsJson = False,
) -> None:
    """Plan a price experiment, and say what it will measure, cost and be worth."""
    import datetime
    from dataclasses import asdict

    from carshare_env import CarShareError, load_scenario
    from carshare_env.support.errors import known_name, require_extra
    from carshare_env.support.files import write_csv
    from carshare_training.club.formats.options import PRICE_RULES, midnight
    from carshare_training.club.scenario_file import flags_of_fit
    from carshare_training.reports.terminal import print_json, printable

    require_extra("polars", "logs")
    from carshare_training.club.advice.experiment import plan_experiment
    from carshare_training.club.reports.caveats import print_caveats
    from carshare_training.reports.terminal import say

    priced_by = known_name("--priced-by", priced_by, PRICE_RULES)
    first = datetime.date(1970, 1, 1) + datetime.timedelta(seconds=midnight("--start", start))
    club, out = task_from(scenario, settings).scenario, out and out.expanduser()
    club = club if price is None else load_scenario(club, current_price=price)
    if club.min_service is not None:
        raise CarShareError(
            "an experiment's prices and its worth take no notice of a promise; "
            "to plan one all the same, add --set min_service=none"
        )
    if out:
        if out.suffix.lower() != ".csv":
            raise CarShareError(f"{out}: a plan's name must end in .csv")
        check_output(out, overwrite)
    blocks, outlook = plan_experiment(club, first, weeks, spread, variation, seed, block_days)
    header = ("from", "to", "price", "priced_by")
    rows = [
        (f"{each.begins}T00:00", f"{each.ends}T00:00", each.price, priced_by) for each in blocks
    ]
    if out:
        write_csv(out, header, rows)
    told = flags_of_fit(Path(scenario).expanduser())
    afterwards = _command_for_afterwards(club, told, out or Path("plan.csv"))
    if as_json:
        plan = [dict(zip(header, row, strict=True)) for row in rows]
        print_json(
            {**asdict(outlook), "plan": plan, "out": out and str(out), "afterwards": afterwards}
        )
        return
    low, high = outlook.prices
    today = club.current_price
    moment = "at its start" if priced_by == "hire" else "when it is booked"
    print_caveats(club.caveats, but="assumed_response")
    say(_verdict(outlook, weeks), "Verdict:   ")
    say(
        f"{weeks} weeks from {first}, in {len(blocks)} blocks at {low:g} or {high:g} an hour, "
        f"against {today:g} today. Move every time rate and cap alike, by {low / today - 1:+.0%} "
        f"or {high / today - 1:+.0%}. A hire keeps the rate that holds {moment}.",
        "Plan:      ",
    )
    for label, text in _sentences(outlook, variation).items():
        say(text, f"{label + ':':<11}")
    print()
    if not out:
        if outlook.worthwhile:
            say("To keep the plan, pass --out plan.csv.")
        return
    unknown = "" if told else ", adding any flags that the first fit needed to read it"
    say(f"Wrote {out}. Afterwards, export the log as {_NEW_LOG} and run this{unknown}:")
    print(printable(afterwards))


def _command_for_afterwards(
    club: "BaseScenario", told: list[tuple[str, ...]] | None, plan: Path
) -> str:
    """The first fit's command for the new log. Without its flags, the scenario gives some."""
    from carshare_training.club.options import fit_command

    if told is None:
        parts = getattr(club, "segments", {"all": club}).values()
        told = [] if club.world == "network" else [("--cars", str(club.cars))]
        if fee := sum(each.fee_per_hire for each in parts) / len(parts):
            told.append(("--fee-per-hire", f"{fee:g}"))
    kept = [flag for flag in told if flag[0] not in _OF_THE_FIRST_LOG]
    own = [("--price", f"{club.current_price:.12g}"), ("--prices", str(plan))]
    return fit_command([_NEW_LOG], kept + own)


def _moves_sentence(outlook: "Outlook") -> str:
    from carshare_training.club.reading.tariffs import MOVE_DAYS

    if outlook.days_used == outlook.days_tried:
        return (
            "the blocks are too short to tell a trip that is moved to a cheap day from a new one, "
            "so a cut may look better than it is. Blocks of 14 days, over 16 weeks or more, can."
        )
    return (
        f"customers may move a trip to a cheap day, so the fit leaves out {MOVE_DAYS} days on each "
        f"side of a change. It uses {outlook.days_used} of {outlook.days_tried} days, which makes "
        f"that interval {(outlook.days_tried / outlook.days_used) ** 0.5 - 1:.0%} wider."
    )


def _verdict(outlook: "Outlook", weeks: int) -> str:
    from carshare_training.club.advice.experiment import PAYBACK_YEARS

    if outlook.too_small:
        return (
            f"Do not run this plan. The club is too small to measure its response in {weeks} "
            f"weeks. It needs about {outlook.weeks_needed:,} weeks, or a wider --spread."
        )
    if not outlook.worthwhile:
        return (
            f"Do not run this plan. It costs more than it would earn back in {PAYBACK_YEARS} "
            "years. Fewer --weeks or a narrower --spread cost less."
        )
    verdict = "The plan is long enough to measure the response."
    if outlook.worth_per_year < outlook.cost:
        verdict += " It will probably take more than a year to pay for itself."
    return verdict


def _sentences(outlook: "Outlook", variation: float) -> dict[str, str]:
    guess, error, (least, most) = outlook.elasticity, outlook.standard_error, outlook.cost_range
    days = f"vary by {variation:.0%}" if variation else "differ only by chance (see --variation)"
    return {
        "Precision": f"about {outlook.hires:,.0f} hires, which give the elasticity a standard "
        f"error of {error:.2f} (95% interval about ±{1.96 * error:.2f}), if it is near {guess:.2f} "
        f"and days {days}.",
        "Moves": _moves_sentence(outlook),
        "Cost": f"about {outlook.cost:,.0f} of the {outlook.revenue:,.0f} that today's price would "
        f"earn; from {least:,.0f} to {most:,.0f} for elasticities of {guess / 2:.2f} to "
        f"{guess * 2:.2f}.",
        "Worth": f"about {outlook.worth_per_year:,.0f} a year, on average over those elasticities, "
        "from a better flat price than could be chosen without it.",
    }
