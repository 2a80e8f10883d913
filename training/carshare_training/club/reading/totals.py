"""Finding the columns of which another column is the sum."""

from itertools import compress

import numpy as np

from carshare_training.club.formats import names
from carshare_training.club.formats.stamps import Floats
from carshare_training.club.reading.likeness import (
    ROUNDING,
    Amounts,
    is_near_copy,
    is_with_tax,
    share_alike,
    sum_of,
)

_MOST_PARTS, _ROWS_TRIED = 13, 64  # every set of so many columns is added up on so many rows


def parts_of(total: str, amounts: Amounts) -> list[str]:
    """The columns that add up to `total`, before any credit and less any tax. Perhaps none."""
    is_filled = amounts[total] != 0  # some files, or some months, may lack the total
    if is_filled.mean() < 0.5 and names.charge_kind(total) != "total":
        return []  # credit often pays a whole bill
    whole = amounts[total][is_filled]
    columns = {name: values[is_filled] for name, values in amounts.items() if name != total}
    # A total is also the sum of its near copy and the credit, which says nothing of its parts.
    unlike = {name: values for name, values in columns.items() if not is_near_copy(whole, values)}
    parts = _best_sum(whole, unlike) or _best_sum(whole, columns)
    parts = [
        name
        for name in parts
        if names.charge_kind(name) == "other" or not is_with_tax(whole - columns[name], whole)
    ]
    if len(parts) < 2:
        return []

    def before_credit(part: str) -> str:
        subtotals = [sum_of([part, other], columns) for other in parts if other != part]
        copies = [
            name
            for name, values in unlike.items()
            if is_near_copy(columns[part], values)
            and not any(
                share_alike(each, values) > share_alike(columns[part], values) for each in subtotals
            )
        ]
        return max([part, *copies], key=lambda name: columns[name].mean())

    return list(map(before_credit, parts))


def _best_sum(whole: Floats, amounts: Amounts) -> list[str]:
    """The fewest columns that add up to `whole` for the most hires, if for over half of them."""
    smaller = [name for name, values in amounts.items() if abs(values).mean() < 2 * whole.mean()]
    # Of two columns that are alike, the one before credit tends to have the shorter name.
    smaller.sort(key=lambda name: (names.charge_kind(name) not in ("time", "other"), len(name)))
    if len(smaller := smaller[:_MOST_PARTS]) < 2:
        return []
    values = np.array([amounts[name] for name in smaller])
    # A row for each set of columns, with 1 for those that are in it.
    sets = (np.arange(1, 2 ** len(smaller))[:, None] >> np.arange(len(smaller))) & 1
    tried = np.linspace(0, len(whole) - 1, _ROWS_TRIED).astype(int)
    fitting = sets[(abs(sets @ values[:, tried] - whole[tried]) < ROUNDING).mean(axis=1) > 0.4]
    ranks = [(share_alike(each @ values, whole), -each.sum()) for each in fitting]
    if not ranks or max(ranks)[0] <= 0.5:
        return []
    chosen = set(compress(smaller, fitting[ranks.index(max(ranks))]))
    return [name for name in amounts if name in chosen]
