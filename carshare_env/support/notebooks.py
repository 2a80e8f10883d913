"""Showing a result in a notebook."""

from collections.abc import Mapping
from html import escape


def html_table(rows: Mapping[str, str | None]) -> str:
    """A table of names and their values, without the rows that have none."""
    cells = (
        f"<tr><th>{escape(name)}</th><td>{escape(value)}</td></tr>"
        for name, value in rows.items()
        if value is not None
    )
    return f"<table>{''.join(cells)}</table>"


def with_interval(value: float, interval: tuple[float, float] | None, form: str) -> str:
    """A figure in this format, with its 95% interval if it has one."""
    ends = "" if interval is None else f" (95%: {interval[0]:{form}} to {interval[1]:{form}})"
    return f"{value:{form}}{ends}"
