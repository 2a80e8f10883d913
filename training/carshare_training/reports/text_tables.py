"""Tables as Markdown and as LaTeX, for a paper or a page of docs."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

_IN_LATEX = {
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}",
    "<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "*": "{*}",
    **{sign: f"\\{sign}" for sign in "&%$#_{}"},
}  # fmt: skip


class Table(NamedTuple):
    """Cells of plain text. The first `names` columns are set to the left, and figures right."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    names: int = 1


def markdown_rows(header: Sequence[str], rows: Iterable[Sequence[str]], names: int) -> str:
    """A table whose cells are already Markdown."""
    rule = ["---"] * names + ["--:"] * (len(header) - names)
    return "".join(f"| {' | '.join(cells)} |\n" for cells in (header, rule, *rows))


def as_markdown(table: Table) -> str:
    """Without its title. Its text stays text."""
    header, *rows = (
        [re.sub(r"([\\`*_\[\]<>|&$~])", r"\\\1", cell) for cell in row]
        for row in (table.header, *table.rows)
    )
    return markdown_rows(header, rows, table.names)


def as_latex(table: Table) -> str:
    """A `table` environment, which needs the booktabs package. Its text stays text."""

    def plain(text: str) -> str:
        return text.translate(str.maketrans(_IN_LATEX))

    header, *rows = (" & ".join(map(plain, row)) + r" \\" for row in (table.header, *table.rows))
    columns = "l" * table.names + "r" * (len(table.header) - table.names)
    lines = [
        r"\begin{table}\centering\footnotesize\setlength{\tabcolsep}{3pt}",
        rf"\caption{{{plain(table.title)}}}",
        rf"\begin{{tabular}}{{{columns}}}",
        *(r"\toprule", header, r"\midrule", *rows, r"\bottomrule"),
        r"\end{tabular}\end{table}",
    ]
    return "\n".join(lines) + "\n"
