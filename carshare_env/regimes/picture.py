"""A frame with regimes: a station's, with the true regime shaded behind the price."""

from carshare_env.rendering.canvas import Canvas
from carshare_env.rendering.history import History
from carshare_env.rendering.picture import draw_charts
from carshare_env.station.picture import draw_cars, fluid_revenue_rate


def draw(canvas: Canvas, history: History) -> None:
    """Draw this world's part of a frame."""
    scenario = history.scenario
    draw_cars(canvas, history.now.on_hire, scenario.cars)
    first, second = map(fluid_revenue_rate, scenario.customers)
    usual_rate = first + scenario.prior * (second - first)
    draw_charts(canvas, history, usual_rate, shading=f"{list(scenario.regimes)[1]:.24}")
