"""How one column of amounts relates to another. Each array has an entry for each hire."""

import numpy as np
import polars as pl

from carshare_training.club.formats.stamps import Floats

Amounts = dict[str, Floats]  # by the name of the column

ROUNDING = 0.025  # of a few amounts, each to the cent
# Rank correlations: of anything that grows with another, of a tariff, and of a rate per unit.
LOOSELY, CLOSELY, EXACTLY = 0.5, 0.8, 0.95
_MOST_TAX = 0.28


def sum_of(columns: list[str], amounts: Amounts) -> Floats:
    """What each hire paid in these columns together."""
    return np.sum([amounts[name] for name in columns], axis=0)


def share_alike(first: Floats, second: Floats) -> float:
    """The share of hires with the same amount in both, of those with any."""
    either = (first != 0) | (second != 0)
    return float((either & (abs(first - second) < ROUNDING)).sum() / max(either.sum(), 1))


def varies(values: Floats) -> bool:
    """Whether hires that have an amount have different ones. Two flat fees are alike by chance."""
    return len(np.unique(values[values != 0])) > 1


def is_near_copy(first: Floats, second: Floats) -> bool:
    """Whether two columns are one amount, of which some hires had a part taken off."""
    return share_alike(first, second) > 0.5 and varies(first)


def is_with_tax(net: Floats, gross: Floats) -> bool:
    """Whether `gross` is `net` and one small share of it, for most hires."""
    factor = np.median(gross[net != 0] / net[net != 0]) if net.any() else 0.0
    return bool(1.001 < factor < 1 + _MOST_TAX) and share_alike(factor * net, gross) > 0.5


def follows(values: Floats, other: Floats) -> float:
    """The rank correlation, over the hires for which `values` has an amount."""
    pairs = pl.DataFrame({"values": values, "other": other}).filter(values != 0)
    correlation = pairs.select(pl.corr("values", "other", method="spearman")).item()
    return float(np.nan_to_num(correlation or 0))


def is_for_long_hires(values: Floats, seconds: Floats) -> bool:
    """Whether mostly long hires pay this, as they do a rate for the night or for whole days."""
    short, long = seconds <= np.median(seconds), seconds >= np.quantile(seconds, 0.9)
    return bool((values[long] != 0).mean() > max(2 * (values[short] != 0).mean(), 0.25))
