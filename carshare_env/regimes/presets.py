"""The regimes behind the registered env ids. Their demand is made up."""

from carshare_env.support.types import Json


def _preset(name: str, usual_hours: float, other_hours: float) -> Json:
    usual = {"kind": "logit", "mean": 6, "scale": 1}
    pressed = {"kind": "logit", "mean": 14, "scale": 2}
    return {
        "world": "regimes",
        "cars": 12,
        "arrival_rate": 4,
        "mean_hire_hours": 3,
        "min_price": 2,
        "max_price": 20,
        "regimes": {
            "usual": {"mean_hours": usual_hours, "response": usual},
            name: {"mean_hours": other_hours, "response": pressed},
        },
    }


PRESETS: dict[str, Json] = {"strike": _preset("strike", 100, 25), "showers": _preset("rain", 10, 5)}
