"""`carshare render`."""

import json

import gymnasium
import numpy as np
import pytest
from PIL import Image

from carshare_agents import baseline_agent
from carshare_training.cli import main


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_gif_ends_on_the_agents_own_day(capsys):
    words = "render single --env day --frames 5 --fps 4 --seed 3 --json"
    assert main(words.split()) == 0
    report = json.loads(capsys.readouterr().out)

    env = gymnasium.make("CarShare/Day-v0", render_mode="rgb_array")
    agent = baseline_agent("single", env)
    observation, revenue = env.reset(seed=3)[0], 0.0
    for _ in range(72):
        observation, reward, *_ = env.step(agent.predict(observation))
        revenue += reward
    assert (report["frames"], report["hours"], report["revenue"]) == (5, 18, revenue)
    with Image.open("day.gif") as gif:
        assert (gif.n_frames, gif.info["duration"], gif.info["loop"]) == (5, 250, 0)
        gif.seek(4)
        # The palette rounds colours, but moves nothing.
        assert np.abs(np.array(gif.convert("RGB"), int) - env.render()).max() < 32


@pytest.mark.parametrize(
    ("words", "hours"),
    [("--env club", 24), ("--env club --set episode_hours=48", 48), ("--env smalldiscrete", 24)],
)
def test_it_draws_one_day_unless_told_otherwise(capsys, words, hours):
    assert main(f"render single {words} --frames 3 --json".split()) == 0
    report = json.loads(capsys.readouterr().out)
    assert (report["hours"], report["frames"]) == (hours, 3)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("single --env small", "already exists"),
        ("single --env small --out day.mp4", "must end in .gif"),
        ("single --env small --out day.gif/below.gif", "cannot be written"),
        ("single --overwrite", "--env day"),
        ("singel --env small --overwrite", "did you mean 'single'"),
        ("single --env small --overwrite --frames 1", "--frames"),
    ],
)
def test_a_mistake_gets_one_line_and_leaves_files_alone(tmp_path, capsys, words, cause):
    (tmp_path / "day.gif").write_text("mine")
    assert main(["render", *words.split()]) == 2
    assert cause in capsys.readouterr().err.splitlines()[-1]
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
