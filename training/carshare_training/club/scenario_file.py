"""A fitted scenario as TOML that a person can read and edit."""

import json
import os
import textwrap
import unicodedata
from collections.abc import Sequence
from pathlib import Path, PurePath
from typing import TYPE_CHECKING

from carshare_env.scenarios.base import FORMAT_VERSION
from carshare_env.support.errors import CarShareError
from carshare_env.support.files import refuse_existing
from carshare_training.club.findings import Findings
from carshare_training.reports.terminal import printable

if TYPE_CHECKING:  # this needs the `logs` extra
    from carshare_training.club.estimating.demand import Demand


CARS_FROM = {"given": "from --cars", "named": "from --vehicle", "seen": "the most seen at once"}
_FLAG = "# told: "  # begins a comment that holds one flag of the fit, as a JSON list


def check_scenario_path(path: Path, overwrite: bool) -> None:
    """Refuse a path at which a scenario cannot be written."""
    if path.suffix.lower() not in (".toml", ".json"):
        raise CarShareError(f"{path}: a scenario's name must end in .toml or .json")
    refuse_existing(path, overwrite)


def scenario_toml(fit: Findings) -> str:
    """The fitted scenario as TOML, with comments that say where each figure came from."""
    names = ", ".join(PurePath(file["file"]).name for file in fit.files)
    reasons = "".join(f"; {reason}: {rows:,}" for reason, rows in fit.left_out.items())
    lines = [
        *_comment(f"Fitted by `carshare fit` to {names}."),
        *_comment(f"{fit.days:,.1f} days, from {fit.begins} to {fit.ends}."),
        *_comment(f"Rows read: {fit.rows_read:,}; used: {fit.rows_used:,}{reasons}."),
        *(line for note in fit.notes for line in ["#", *_comment(note)]),
        "#",
        "# `carshare experiment` repeats these flags in the command for the next fit.",
        *(_FLAG + json.dumps(flag) for flag in fit.flags),
        "",
        f"format_version = {FORMAT_VERSION}",
        f"caveats = {json.dumps(fit.scenario.caveats)}  # which `solve` and `size` repeat",
        *_LINES[fit.scenario.world](fit),
    ]
    return "\n".join([*lines, ""])


def flags_of_fit(path: Path) -> list[tuple[str, ...]] | None:
    """The flags with which a scenario file was fitted; None if it does not say."""
    if not os.path.isfile(path):
        return None
    lines = path.read_text(encoding="utf-8", errors="replace").splitlines()
    try:
        flags = [json.loads(line.removeprefix(_FLAG)) for line in lines if line.startswith(_FLAG)]
        return [(str(flag), *map(str, values)) for flag, *values in flags] or None
    except (ValueError, TypeError):  # a comment that was edited spoils no scenario
        return None


def _station_lines(fit: Findings) -> list[str]:
    scenario, (low, high) = fit.scenario, fit.lengths.interval
    return [
        f"cars = {scenario.cars}",
        *([f"members = {scenario.members}"] if scenario.members else []),
        *_price_lines(fit),
        f"reprice_minutes = {json.dumps(scenario.reprice_minutes or 'none')}",
        *_response_comment(fit),
        *_customer_lines(fit, scenario.fee_per_hire),
        "",
        f"mean_hire_hours = {scenario.mean_hire_hours!r}  # 95% interval {low:.3g} to {high:.3g}",
        f"hire_shape = {scenario.hire_shape!r}  # gamma; 1 is exponential, less is more varied",
        "",
        "# Requests per hour, counting those who found no car or declined the price.",
        f"period_hours = {scenario.period_hours!r}",
        "repeats = true",
        *_rate_lines(scenario.arrival_rate, fit.demand),
    ]


def _network_lines(fit: Findings) -> list[str]:
    scenario, stations = fit.scenario, {station.name: station for station in fit.stations}
    lines = [
        'world = "network"',
        f"period_hours = {scenario.period_hours!r}",
        *_price_lines(fit),
        "",
        "# The order in which an agent observes them, in case a formatter sorts the tables below.",
        f"order.pools = [{', '.join(map(_quoted, scenario.pools))}]",
        f"order.segments = [{', '.join(map(_quoted, scenario.segments))}]",
        "",
        "[pools]  # the cars at each station",
    ]
    for name, cars in scenario.pools.items():
        lines.append(f"{_quoted(name)} = {cars}  # {CARS_FROM[stations[name].cars_from]}")
    lines += [
        *_response_comment(fit),
        "# They are requests per hour, counting those who found no car or declined the price.",
        "#",
        "# Nobody walks to another station. To allow it, add that station to a segment's pools,",
        '# with the bother as a price per hour: pools = { "Here" = 0, "Next door" = 1.5 }',
    ]
    for name, segment in scenario.segments.items():
        station = stations[name]
        lines += [
            "",
            f"[segments.{_quoted(name)}]",
            f"# {station.hires:,} hires from {station.begins} to {station.ends}; "
            f"{station.borrowed:.0%} of the shape is the whole log's.",
            f"pools = {{ {_quoted(name)} = 0 }}",
            *_customer_lines(fit, segment.fee_per_hire),
            f"mean_hire_hours = {segment.mean_hire_hours!r}",
            *_rate_lines(segment.arrival_rate, station.demand),
        ]
    return lines


def _bookings_lines(fit: Findings) -> list[str]:
    scenario = fit.scenario
    lines = [
        'world = "bookings"',
        *(
            f"{key} = {getattr(scenario, key)!r}"
            for key in ("cars", "slot_hours", "ticks_per_slot")
        ),
        *_price_lines(fit),
        f"order.segments = [{', '.join(map(_quoted, scenario.segments))}]",
        *_response_comment(fit),
        "# They are requests per hour, counting those who were refused or declined the price.",
    ]
    for name, segment in scenario.segments.items():
        lines += ["", f"[segments.{_quoted(name)}]", *_customer_lines(fit, segment.fee_per_hire)]
        for key in ("arrival_rate", "lead", "length"):
            lines += textwrap.wrap(
                f"{key} = {list(getattr(segment, key))}",
                100,
                subsequent_indent="  ",
                break_on_hyphens=False,
            )
    return lines


_LINES = {"station": _station_lines, "network": _network_lines, "bookings": _bookings_lines}


def _price_lines(fit: Findings) -> list[str]:
    keys = ("current_price", "min_price", "max_price")
    comment = "# Prices per hour: today's, and the range that a tariff may use."
    return ["", comment, *(f"{key} = {getattr(fit.scenario, key)!r}" for key in keys)]


def _response_comment(fit: Findings) -> list[str]:
    warning = "# The rates below depend on the response. To change it, fit again."
    return ["", *_comment(fit.willingness.statement), warning]


def _customer_lines(fit: Findings, fee: float) -> list[str]:
    keys = ", ".join(f"{key} = {json.dumps(value)}" for key, value in fit.willingness.response)
    return [f"response = {{ {keys} }}", *[f"fee_per_hire = {fee!r}"] * bool(fee)]


def _rate_lines(rates: Sequence[float], demand: "Demand") -> list[str]:
    lines = ["arrival_rate = ["]
    for period, rate in enumerate(rates):
        seen = f"{demand.hires[period]:.2f} hires an hour, sold out {demand.sold_out[period]:.0%}"
        filled = ", filled in" if demand.high[period] == float("inf") else ""
        lines.append(f"  {f'{rate!r},':<10} # {demand.label(period)}  {seen}{filled}")
    return [*lines, "]"]


def _quoted(name: str) -> str:
    """A TOML string. `load_scenario` mends pasted text, so what it might touch is escaped."""

    def spelt(letter: str) -> str:
        is_stable = letter.isalnum() and unicodedata.normalize("NFKC", letter) == letter
        if is_stable or letter in " .,-_'()&/:;+=!?@":
            return letter
        if letter in '"\\':
            return "\\" + letter
        return f"\\u{ord(letter):04X}" if ord(letter) <= 0xFFFF else f"\\U{ord(letter):08X}"

    return f'"{"".join(map(spelt, name))}"'


def _comment(text: str) -> list[str]:
    return [f"# {line}" for line in textwrap.wrap(printable(text), 96, break_on_hyphens=False)]
