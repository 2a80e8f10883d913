"""Table 2: one, two and many fares, where price decides who hires."""

from collections.abc import Sequence

from carshare_training.paper.cases import CARS, optima, steady
from carshare_training.paper.comparing import agreeing, compared, gaps
from carshare_training.paper.exhibit import (
    OURS,
    PRINTED,
    Exhibit,
    Row,
    listed,
    select,
    span,
)
from carshare_training.paper.printed import printed_table

ONE_FEWER = "one member fewer"
_TARIFFS = ("multi", "single", "two")


def table2() -> Exhibit:
    """Recompute the paper's Table 2."""
    rows = []
    for printed in printed_table(2):
        members, rate = printed["members"], printed["arrival_rate"]
        case = {"members": members, "arrival_rate": rate}
        rows += compared(case, printed, _TARIFFS, steady(rate / CARS, members=members))
        if members:
            fewer = steady(rate / CARS * (members - 1) / members, members=members - 1)
            rows.append({**case, "source": ONE_FEWER, **optima(_TARIFFS, fewer)})
    return Exhibit("One, two and many fares", _notes(rows), rows)


def _notes(rows: list[Row]) -> list[str]:
    unlimited, clubs = select(rows, members=None), [row for row in rows if row["members"]]
    results = [column for column in rows[0] if column.startswith(_TARIFFS)]
    multi = [column for column in results if column.startswith("multi")]
    simple = [column for column in results if column not in (*multi, "two_threshold")]
    shifts = gaps(clubs, ONE_FEWER, ["two_threshold"])
    gains = [row["multi_revenue"] / row["single_revenue"] - 1 for row in select(rows, source=OURS)]
    printed = select(rows, source=PRINTED)
    beaten = sum(row["multi_revenue"] < row["two_revenue"] for row in printed)

    def worst(cases: list[Row], source: str, columns: Sequence[str]) -> float:
        return max(map(abs, gaps(cases, source, columns)))

    return [
        f"{CARS} cars and a linear response. A fare for each number of cars on hire earns "
        f"{span(gains, '.2%')} more than the best single fare.",
        f"Without members, {agreeing(unlimited, OURS, simple)} printed single and two fare "
        f"values agree with ours to the last digit, and {agreeing(unlimited, OURS, multi)} multi "
        f"fare values (largest gap {worst(unlimited, OURS, multi):.3f}).",
        f"With members, {agreeing(clubs, OURS, simple)} single and two fare values agree "
        f"(largest gap {worst(clubs, OURS, simple):.3f}). The printed rows fit hires that start at "
        "rate (λ/N)(N − i − 1), where Eq. 21 has (λ/N)(N − i). That is a club with one member "
        f"fewer, and for such a club {agreeing(clubs, ONE_FEWER, simple)} agree (largest gap "
        f"{worst(clubs, ONE_FEWER, simple):.3f}). In those {len(shifts)} rows the printed "
        f"threshold exceeds that club's by {span(shifts, 'd')}, as a count that starts from 1 "
        "would. Our own rows follow Eq. 21.",
        "The multi fare columns keep gaps even then: up to "
        f"{listed((worst(clubs, ONE_FEWER, [column]) for column in multi), '.3f')} in revenue, "
        "availability and cars available. A search over a hundred fares that stops short of the "
        "peak would leave such gaps, and the table shows that one did: multi fare can copy any two "
        f"fares, yet is printed below them in {beaten} of {len(printed)} rows.",
        "In the paper's rows with members, the last seven columns are sorted by population and "
        "the others by intensity. Here each printed value stands in the row it belongs to.",
    ]
