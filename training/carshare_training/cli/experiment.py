"""`carshare experiment`: a plan of prices that will measure the response."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from carshare_training.cli.options import AsJson, Env, Overwrite, Seed, Settings, task_from
from carshare_training.cli.solve import check_output

if TYPE_CHECKING:
    from carshare_training.club.experiment import Outlook


def experiment(
    scenario: Env,
    start: Annotated[str, typer.Option(metavar="DATE", help="The first day, as 2027-01-04.")],
    weeks: Annotated[int, typer.Option(help="How long the experiment runs.")] = 26,
    spread: Annotated[float, typer.Option(help="How far prices move, as a share.")] = 0.2,
    price: Annotated[
        float | None, typer.Option(help="Today's price. By default the scenario's current_price.")
    ] = None,
    variation: Annotated[
        float, typer.Option(help="The share by which days vary beyond chance, as fit notes it.")
    ] = 0.0,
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
    from carshare_env.support.errors import require_extra
    from carshare_env.support.files import shell_word, write_csv
    from carshare_env.trips.formats.options import midnight
    from carshare_training.reports.terminal import print_json

    require_extra("polars", "logs")
    from carshare_training.club.experiment import plan_experiment
    from carshare_training.club.fit_report import say

    first = datetime.date(1970, 1, 1) + datetime.timedelta(seconds=midnight("--start", start))
    club, out = task_from(scenario, settings).scenario, out and out.expanduser()
    club = club if price is None else load_scenario(club, current_price=price)
    if out:
        if out.suffix.lower() != ".csv":
            raise CarShareError(f"{out}: a plan's name must end in .csv")
        check_output(out, overwrite)
    blocks, outlook = plan_experiment(club, first, weeks, spread, variation, seed)
    header = ("from", "to", "price")
    rows = [(f"{each.begins}T00:00", f"{each.ends}T00:00", each.price) for each in blocks]
    if out:
        write_csv(out, header, rows)
    if as_json:
        plan = [dict(zip(header, row, strict=True)) for row in rows]
        print_json({**asdict(outlook), "plan": plan, "out": out and str(out)})
        return
    low, high = outlook.prices
    say(
        f"{weeks} weeks from {first}, in {len(blocks)} blocks at {low:g} or {high:g} an hour, "
        f"against {club.current_price:g} today.",
        "Plan:      ",
    )
    for label, text in _sentences(outlook, weeks, variation).items():
        say(text, f"{label + ':':<11}")
    print()
    say(
        f"Wrote {out}. Afterwards, fit the log with --price {club.current_price:g} --prices "
        f"{shell_word(out)}."
        if out
        else "To keep the plan, pass --out plan.csv."
    )


def _sentences(outlook: "Outlook", weeks: int, variation: float) -> dict[str, str]:
    guess, error, (least, most) = outlook.elasticity, outlook.standard_error, outlook.cost_range
    days = f"vary by {variation:.0%}" if variation else "differ only by chance (see --variation)"
    verdict = "The plan is long enough to measure the response."
    if outlook.too_small:
        verdict = (
            f"The club is too small to measure its response in {weeks} weeks. It needs about "
            f"{outlook.weeks_needed:,} weeks, or a wider --spread."
        )
    elif outlook.worth_per_year < outlook.cost:
        verdict += " It will probably take more than a year to pay for itself."
    return {
        "Precision": f"about {outlook.hires:,.0f} hires, which give the elasticity a standard "
        f"error of {error:.2f} (95% interval about ±{1.96 * error:.2f}), if it is near {guess:.2f} "
        f"and days {days}.",
        "Cost": f"about {outlook.cost:,.0f} of the {outlook.revenue:,.0f} that today's price would "
        f"earn; from {least:,.0f} to {most:,.0f} for elasticities of {guess / 2:.2f} to "
        f"{guess * 2:.2f}.",
        "Worth": f"about {outlook.worth_per_year:,.0f} a year, on average over those elasticities, "
        "from a better flat price than could be chosen without it.",
        "Verdict": verdict,
    }
