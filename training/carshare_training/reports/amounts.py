"""Money as text."""

HOURS_A_YEAR = 8766


def money(amount: float, typical: float, sign: str = "-") -> str:
    """`amount` with as many decimals as tell apart amounts near `typical`."""
    if 0 < typical < 0.01:
        return f"{amount:{sign}.4g}"
    return f"{amount:{sign},.{4 if typical < 100 else 2}f}"
