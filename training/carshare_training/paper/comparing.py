"""Our rows beside the printed ones, and how far apart they are."""

from collections.abc import Sequence

from carshare_baselines import evaluate_prices
from carshare_env import Scenario
from carshare_training.paper.cases import band_prices, measures, optima
from carshare_training.paper.exhibit import OURS, PRINTED, PRINTED_PRICES, Row, select
from carshare_training.paper.printed import agrees


def compared(case: Row, printed: Row, baselines: Sequence[str], scenario: Scenario) -> list[Row]:
    """Our optima, the printed row, and what the printed prices earn."""
    return [
        {**case, "source": OURS, **optima(baselines, scenario)},
        {**case, "source": PRINTED, **printed},
        {**case, "source": PRINTED_PRICES, **_printed_prices_worth(printed, scenario)},
    ]


def pairs(rows: list[Row], source: str, first: str = PRINTED) -> list[tuple[Row, Row]]:
    """Each case's row from `first`, with its row from `source`."""
    return list(zip(select(rows, source=first), select(rows, source=source), strict=True))


def gaps(rows: list[Row], source: str, columns: Sequence[str], first: str = PRINTED) -> list[float]:
    """The values from `first`, less those from `source`."""
    return [one[key] - other[key] for one, other in pairs(rows, source, first) for key in columns]


def agreeing(rows: list[Row], source: str, columns: Sequence[str]) -> str:
    """How many printed values agree with those from `source`, as in "3 of 4"."""
    hits = [agrees(one, key, other[key]) for one, other in pairs(rows, source) for key in columns]
    return f"{sum(hits)} of {len(hits)}"


def _printed_prices_worth(printed: Row, scenario: Scenario) -> Row:
    """What the single fare and the two fares of a printed row earn."""
    fares = [printed["two_low"], printed["two_high"]]
    tariffs = {
        "single": printed["single_price"],
        "two": band_prices(scenario.cars, [printed["two_threshold"]], fares),
    }
    return {
        f"{baseline}_{column}": value
        for baseline, prices in tariffs.items()
        for column, value in measures(evaluate_prices(scenario, prices)).items()
    }
