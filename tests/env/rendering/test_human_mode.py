"""The `human` mode, in a window, in a terminal and in a log."""

import copy
import sys

import gymnasium
import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.backends.backend_agg import FigureCanvasAgg

from carshare_env.rendering import screen


@pytest.fixture(autouse=True)
def waits(monkeypatch):
    """No display and no sleeping. Gives the waits that were asked for."""
    matplotlib.use("agg")
    asked = []
    monkeypatch.setattr(screen.time, "sleep", asked.append)
    return asked


def play(env_id, mode="human", **keywords):
    env = gymnasium.make(env_id, render_mode=mode, **keywords)
    env.reset(seed=0)
    while not any(env.step(0.2)[2:4]):
        pass
    return env


def test_a_log_gets_a_line_a_step_without_waiting(capsys, waits):
    assert play("CarShare/Day-v0").render() is None
    output = capsys.readouterr()
    lines = output.out.splitlines()
    assert [line[:5] for line in lines[::24]] == ["06:00", "12:00", "18:00", "00:00"]
    assert output.err.count("no window can be opened") == 1
    assert waits == [] and "\x1b" not in output.out


def test_thousands_of_requests_make_a_few_hundred_frames(capsys):
    play("CarShare/Steady-v0")
    lines = capsys.readouterr().out.splitlines()
    assert 250 < len(lines) <= 290
    assert lines[-1] == play("CarShare/Steady-v0", "ansi").render().splitlines()[0]


def test_a_terminal_is_redrawn_in_place(capsys, monkeypatch, waits):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    play("CarShare/Day-v0", episode_hours=1)
    last = play("CarShare/Day-v0", "ansi", episode_hours=1).render()
    frames = capsys.readouterr().out.split(f"\x1b[{len(last.splitlines())}F")
    assert len(frames) == len(waits) == 5
    assert last in frames[-1]


def test_a_window_shows_the_picture_and_closes_with_the_env(monkeypatch, capsys):
    # Agg stands in for a window toolkit.
    monkeypatch.setattr(FigureCanvasAgg, "required_interactive_framework", "headless")
    monkeypatch.setattr(FigureCanvasAgg.manager_class, "show", lambda manager: None)
    before = pyplot.get_fignums()
    env = play("CarShare/Day-v0", episode_hours=0.5)
    shown = np.asarray(pyplot.gcf().canvas.buffer_rgba())[..., :3]
    assert (shown == play("CarShare/Day-v0", "rgb_array", episode_hours=0.5).render()).all()
    assert capsys.readouterr().out == ""

    copy.deepcopy(env).close()
    assert len(pyplot.get_fignums()) == len(before) + 1
    env.close()
    assert pyplot.get_fignums() == before
