"""Every table and figure by name."""

import re
from collections.abc import Callable, Sequence

from carshare_env import CarShareError
from carshare_training.paper import (
    day_tables,
    elastic_tables,
    price_figures,
    size_figures,
    steady_table,
    tariff_figures,
)
from carshare_training.paper.exhibit import Exhibit

# What builds each, and its rough share of the work, which paces the progress bar.
EXHIBITS: dict[str, tuple[Callable[[], Exhibit], int]] = {
    "table2": (steady_table.table2, 1),
    "table3": (elastic_tables.table3, 6),
    "table4": (elastic_tables.table4, 14),
    "table5": (elastic_tables.table5, 3),
    "table6": (day_tables.table6, 13),
    "table7": (day_tables.table7, 1),
    "table8": (day_tables.table8, 5),
    "fig5": (price_figures.fig5, 1),
    "fig6": (price_figures.fig6, 1),
    "fig7": (size_figures.fig7, 1),
    "fig8": (tariff_figures.fig8, 1),
    "fig9": (price_figures.fig9, 1),
    "fig10": (price_figures.fig10, 2),
    "fig11": (tariff_figures.fig11, 1),
    "fig12": (size_figures.fig12, 1),
    "fig13": (tariff_figures.fig13, 1),
    "fig14": (size_figures.fig14, 4),
    "fig15": (tariff_figures.fig15, 2),
    "fig16": (price_figures.fig16, 2),
    "fig17": (size_figures.fig17, 5),
    "fig18": (size_figures.fig18, 5),
}


def chosen(words: Sequence[str]) -> list[str]:
    """The names that `words` ask for, in the catalogue's order; all of them for no words."""
    wanted = set()
    for word in ",".join(words).split(",") if words else EXHIBITS:
        name = re.sub(r"[\s._-]", "", word.lower()).replace("figure", "fig")
        if name not in EXHIBITS:
            raise CarShareError(
                f"unknown table or figure {word!r}; choose from table2 to table8 and fig5 to fig18"
            )
        wanted.add(name)
    return [name for name in EXHIBITS if name in wanted]


def caption(name: str) -> str:
    """An exhibit's name as the paper writes it, such as "Fig. 5" for fig5."""
    return name.replace("table", "Table ").replace("fig", "Fig. ")
