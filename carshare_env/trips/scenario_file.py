"""A fitted scenario as TOML that a person can read and edit."""

import json
import textwrap
from pathlib import Path, PurePath

from carshare_env.errors import CarShareError
from carshare_env.files import refuse_existing
from carshare_env.schema import FORMAT_VERSION
from carshare_env.trips.findings import Findings


def check_scenario_path(path: Path, overwrite: bool) -> None:
    if path.suffix.lower() not in (".toml", ".json"):
        raise CarShareError(f"{path}: a scenario's name must end in .toml or .json")
    refuse_existing(path, overwrite)


def printable(text: str) -> str:
    """Text from a user's file, with line breaks and control codes spelled out."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def scenario_toml(fit: Findings) -> str:
    scenario, demand = fit.scenario, fit.demand
    names = ", ".join(PurePath(file["file"]).name for file in fit.files)
    reasons = "".join(f"; {reason}: {rows:,}" for reason, rows in fit.left_out.items())
    response = ", ".join(f"{key} = {json.dumps(value)}" for key, value in scenario.response)
    low, high = fit.lengths.interval
    lines = [
        *_comment(f"Fitted by `carshare fit` to {names}."),
        *_comment(f"{fit.days:,.1f} days, from {fit.begins} to {fit.ends}."),
        *_comment(f"Rows read: {fit.rows_read:,}; used: {fit.rows_used:,}{reasons}."),
        *(line for note in fit.notes for line in ["#", *_comment(note)]),
        "",
        f"format_version = {FORMAT_VERSION}",
        f"cars = {scenario.cars}",
        *([f"members = {scenario.members}"] if scenario.members else []),
        "",
        "# Prices per hour: today's, and the range that a tariff may use.",
        f"current_price = {scenario.current_price!r}",
        f"min_price = {scenario.min_price!r}",
        f"max_price = {scenario.max_price!r}",
        f"reprice_minutes = {json.dumps(scenario.reprice_minutes or 'none')}",
        "",
        *_comment(fit.willingness.statement),
        "# The rates below depend on the response. To change it, fit again.",
        f"response = {{ {response} }}",
        "",
        f"mean_hire_hours = {scenario.mean_hire_hours!r}  # 95% interval {low:.3g} to {high:.3g}",
        f"hire_shape = {scenario.hire_shape!r}  # gamma; 1 is exponential, less is more varied",
        "",
        "# Requests per hour, counting those who found no car or declined the price.",
        f"period_hours = {scenario.period_hours!r}",
        "repeats = true",
        "arrival_rate = [",
    ]
    for period, rate in enumerate(scenario.rates.tolist()):
        seen = f"{demand.hires[period]:.2f} hires an hour, sold out {demand.sold_out[period]:.0%}"
        filled = ", filled in" if demand.high[period] == float("inf") else ""
        lines.append(f"  {f'{rate!r},':<10} # {demand.label(period)}  {seen}{filled}")
    return "\n".join([*lines, "]", ""])


def _comment(text: str) -> list[str]:
    return [f"# {line}" for line in textwrap.wrap(printable(text), 96, break_on_hyphens=False)]
