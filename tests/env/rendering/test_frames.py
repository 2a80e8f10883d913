"""Frames show what the env reported, on every kind of env, and cost nothing until asked for."""

import re
import subprocess
import sys

import gymnasium
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from scipy import ndimage

from carshare_env import ENV_IDS, CarShareError
from carshare_env.rendering import canvas, history, picture
from carshare_env.rendering.canvas import INK, Canvas
from carshare_env.rllib import CarShareRLlibEnv
from carshare_env.station.picture import _CAR_PARK

DAY = "CarShare/Day-v0"


def played(env_id, steps, mode, action=0.2, **keywords):
    """An env after so many steps, its last info, and its totals."""
    env = gymnasium.make(env_id, render_mode=mode, **keywords)
    _, info = env.reset(seed=0)
    totals = np.zeros(3)
    for _ in range(steps):
        _, reward, _, _, info = env.step(action)
        totals += reward, info["hires"], info["lost"]
    return env, info, totals


def pixels_of(colour, frame):
    return (frame == colour).all(axis=-1)


@pytest.fixture
def written(monkeypatch):
    """The texts that are drawn on pictures."""
    texts, draw = [], canvas.Canvas.text

    def spy(self, at, text, *arguments, **keywords):
        texts.append(text)
        draw(self, at, text, *arguments, **keywords)

    monkeypatch.setattr(canvas.Canvas, "text", spy)
    return texts


def test_text_shows_the_figures():
    env, info, (revenue, hires, lost) = played(DAY, 21, "ansi")
    frame = env.render()
    assert frame.isascii() and lost > 0
    assert frame.splitlines()[0] == (
        f"11:15  on hire {info['cars_on_hire']}/100  price 0.60  revenue {revenue:.0f}  "
        f"hires {hires:.0f}  lost {lost:.0f}"
    )
    # 5.25 of 18 hours reach into the 18th of the chart's 60 columns.
    assert re.search(r"  0% \|[.:]{18} {42}\|", frame)


def test_the_picture_shows_the_figures(written):
    env, info, (revenue, _, lost) = played(DAY, 21, "rgb_array")
    env.render()
    assert dict(zip(written[:10:2], written[1:10:2], strict=True)) == {
        "Time": "11:15",
        "Cars on hire": str(info["cars_on_hire"]),
        "Price per hour": "0.60",
        "Revenue so far": f"{revenue:.0f}",
        "Found no car": f"{lost:.0f}",
    }


@pytest.mark.parametrize(("cars", "on_hire"), [(8, 0), (8, 3), (8, 8), (1000, 1), (1000, 637)])
def test_each_car_can_be_counted_in_the_picture(cars, on_hire):
    env = gymnasium.make(DAY, cars=cars, render_mode="rgb_array")
    env.reset(seed=0, options={"cars_on_hire": on_hire})
    left, top, right, bottom = _CAR_PARK
    park = env.render()[top:bottom, left:right]
    for colour, count in ((canvas.ON_HIRE, on_hire), (canvas.FREE, cars - on_hire)):
        patches, found = ndimage.label(pixels_of(colour, park), np.ones((3, 3)))
        assert found == count
        assert (np.bincount(patches.ravel())[1:] >= 25).all()


@pytest.mark.parametrize(("on_hire", "marks"), [(0, 0), (1, 1), (2500, 30), (4999, 59), (5000, 60)])
def test_a_large_fleet_looks_empty_or_full_only_if_it_is(on_hire, marks):
    env = gymnasium.make(DAY, cars=5000, render_mode="ansi")
    env.reset(seed=0, options={"cars_on_hire": on_hire})
    assert env.render().count("#") == marks


def test_the_charts_reach_the_clock_at_the_right_heights(written):
    env, info, (revenue, _, _) = played(DAY, 36, "rgb_array", action=0.5)
    frame = env.render()
    ceiling = float(written[written.index("Revenue") + 1].replace(",", ""))
    lines = (
        (canvas.ON_HIRE, info["cars_on_hire"] / 100),
        (canvas.PRICE, 0.75),
        (canvas.REVENUE, revenue / ceiling),
    )
    for top, (colour, share) in zip(picture._CHART_TOPS, lines, strict=True):
        chart = frame[top : top + picture._CHART_HEIGHT, picture._CHART_LEFT : picture._CHART_RIGHT]
        rows, columns = np.nonzero(np.abs(chart - np.array(colour)).max(axis=-1) < 70)
        assert columns.max() == pytest.approx(chart.shape[1] / 2, abs=2)
        height = len(chart) - rows[columns == columns.max()].mean()
        assert height == pytest.approx(share * len(chart), abs=2.5)


def test_a_week_shows_the_day_that_the_clock_is_in():
    env, _, (revenue, _, _) = played("CarShare/Club-v0", 54, "ansi")
    frame = env.render()
    assert frame.startswith("Day 3, 06:00") and f"revenue {revenue:,.0f}" in frame
    assert re.search(r"  0% \|.{15} {45}\|", frame)


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_every_id_draws_to_the_end_without_changing_the_episode(env_id):
    drawn = gymnasium.make(env_id, render_mode="rgb_array", episode_hours=1)
    plain = gymnasium.make(env_id, episode_hours=1)
    assert drawn.reset(seed=0)[1] == plain.reset(seed=0)[1]
    first, over = drawn.render(), False
    while not over:
        _, *result = drawn.step(0)
        assert result == list(plain.step(0)[1:])
        over = result[1] or result[2]
    last = drawn.render()
    assert (last.shape, last.dtype) == ((368, 640, 3), np.uint8)
    assert (last != first).any() and (last == drawn.render()).all()
    drawn.reset(seed=0)
    assert (drawn.render() == first).all()


@pytest.mark.parametrize(
    "odd",
    [
        {"arrival_rate": 0},
        {"min_price": 0.5, "max_price": 0.5},
        {"max_price": 0},
        {"cars": 1},
        {"cars": 1_000_000, "max_price": 1e6, "response": "always"},
        {"episode_hours": 0.01},
        {"arrival_rate": [1, 2], "period_hours": 500, "repeats": True},
    ],
    ids=str,
)
@pytest.mark.filterwarnings("error")
def test_odd_scenarios_are_drawn(odd, written):
    assert played(DAY, 1, "rgb_array", **odd)[0].render().shape == (368, 640, 3)
    text = played(DAY, 1, "ansi", **odd)[0].render()
    assert not re.search(r"nan|inf", " ".join([text, *written]))


def test_lanes_show_what_single_envs_show_across_an_episodes_end():
    pytest.importorskip("gymnasium", "1.1")
    keywords = {"render_mode": "ansi", "episode_hours": 1}
    for mode in gymnasium.vector.AutoresetMode.NEXT_STEP, gymnasium.vector.AutoresetMode.SAME_STEP:
        lanes = gymnasium.make_vec("CarShare/Small-v0", 3, autoreset_mode=mode, **keywords)
        singles = gymnasium.vector.SyncVectorEnv(
            [lambda: CarShareRLlibEnv({"scenario": "small", **keywords})] * 3, autoreset_mode=mode
        )
        lanes.reset(seed=5)
        singles.reset(seed=5)
        for _ in range(80):
            for env in (lanes, singles):
                env.step(np.zeros((3, 1), np.float32))
            assert lanes.render() == singles.render()


def test_the_stable_baselines_env_shows_what_dummy_vec_env_shows():
    pytest.importorskip("stable_baselines3")
    from stable_baselines3.common.env_util import make_vec_env

    from carshare_env.sb3 import CarShareVecEnv

    keywords = {"render_mode": "rgb_array", "episode_hours": 1}
    envs = CarShareVecEnv(DAY, 2, seed=5, **keywords), make_vec_env(DAY, 2, 5, env_kwargs=keywords)
    for env in envs:
        env.reset()
        for _ in range(6):
            env.step(np.zeros((2, 1), np.float32))
    assert np.array_equal(envs[0].render(), envs[1].render())


def test_a_long_episode_is_remembered_in_bounded_memory():
    env, _, _ = played("CarShare/Steady-v0", 9000, "ansi")
    assert 500 < len(env.unwrapped._renderer._histories[0].samples()) <= history.MAX_SAMPLES + 2


def test_nothing_that_draws_is_imported_until_a_picture_is_asked_for():
    program = f"""
import sys, gymnasium
env = gymnasium.make("carshare_env:{DAY}", render_mode="rgb_array")
env.reset(), env.step(0.0)
heavy = lambda: sorted({{"PIL.ImageDraw", "matplotlib", "torch", "typer"}} & set(sys.modules))
print(heavy(), env.render().ndim, heavy())
"""
    output = subprocess.check_output([sys.executable, "-c", program], text=True)
    assert output.strip() == "[] 3 ['PIL.ImageDraw']"


def test_mistakes_are_named():
    with pytest.raises(CarShareError, match="choose from human, rgb_array, ansi"):
        CarShareRLlibEnv({"scenario": "day", "render_mode": "rgb"})
    with pytest.raises(ResetNeeded):
        gymnasium.make(DAY, render_mode="ansi").render()
    with pytest.warns(UserWarning, match="render_mode"):
        assert played(DAY, 1, None)[0].render() is None


def test_too_many_lanes_to_draw_are_refused():
    pytest.importorskip("gymnasium", "1.1")
    with pytest.raises(CarShareError, match="at most 64 lanes"):
        gymnasium.make_vec(DAY, 65, render_mode="ansi")


@pytest.mark.parametrize("letter", "üŁóź")
def test_a_letter_with_an_accent_is_not_drawn_as_a_box(letter):
    def drawn(text):
        canvas = Canvas(40, 30)
        canvas.text((0, 0), text, 14, INK)
        return canvas.pixels()

    assert not np.array_equal(drawn(letter), drawn("\U00013000"))  # no font here has hieroglyphs
