"""`carshare record`, read back by Minari. `make integrations` installs Minari and runs this."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from carshare_agents import Log, OfflineData, baseline_agent, offline_task
from carshare_env import CarShareError
from carshare_training.cli import main
from carshare_training.offline.logs import load_log, save_log

pytestmark = pytest.mark.slow
DATASET = "carshare/test-v0"


@pytest.fixture
def minari(tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "datasets"))
    return pytest.importorskip("minari")


@pytest.fixture
def record(minari):
    def record(agent, words):
        assert main(["record", agent, DATASET, *words.split()]) == 0
        return minari.load_dataset(DATASET)

    return record


@pytest.mark.parametrize(
    "env",
    [
        "day",
        "daydiscrete",
        "small",
        "clubdiscrete",
        "mixed",
        "vans --set cars=2",
        "{file} --set episode_hours=3",
    ],
)
def test_the_recovered_env_replays_the_dataset(record, tmp_path, env):
    file = tmp_path / "own.json"
    file.write_text(json.dumps({"cars": 3, "arrival_rate": [4, 9]}))
    words = f"--env {env.format(file=file)} --episodes 3 --noise 0.3 --epsilon 0.1 --seed 7"
    dataset = record("optimal", words)
    file.unlink()
    assert str(tmp_path) not in json.dumps(dataset.storage.metadata, default=str)

    recovered = dataset.recover_environment()
    assert recovered.spec.max_episode_steps > max(map(len, dataset))  # d3rlpy needs one
    assert [entry["seed"] for entry in dataset.storage.get_episode_metadata(range(3))] == [7, 8, 9]
    for seed, episode in enumerate(dataset.iterate_episodes(), 7):
        assert all(map(dataset.action_space.contains, episode.actions))
        first = recovered.reset(seed=seed)[0]
        observations, rewards, ended, cut, infos = zip(
            *map(recovered.step, episode.actions), strict=True
        )
        assert np.array_equal(episode.observations, [first, *observations])
        assert np.array_equal(episode.rewards, rewards)
        assert np.array_equal([episode.terminations, episode.truncations], [ended, cut])
        assert episode.infos["price"][1:].tolist() == [info["price"] for info in infos]
        assert ended[-1] or cut[-1]


@pytest.mark.parametrize("env", ["day", "small"])
@pytest.mark.parametrize(
    ("agent", "words", "key"),
    [
        ("optimal", "", "ref_max_score"),
        ("single", "", "flat_fare_score"),
        ("single", "--epsilon 1", "ref_min_score"),
    ],
)
def test_a_reference_score_is_its_policys_mean_return(record, env, agent, words, key):
    dataset = record(agent, f"--env {env} --episodes 200 {words}")
    returns = np.array([episode.rewards.sum() for episode in dataset.iterate_episodes()])
    error = returns.std() / np.sqrt(len(returns))
    assert returns.mean() == pytest.approx(dataset.storage.metadata[key], abs=4 * error)


def test_noise_has_the_spread_that_was_asked_for(record):
    dataset = record("single", "--env club --episodes 20 --noise 0.05")
    prices = np.concatenate([episode.infos["price"][1:] for episode in dataset.iterate_episodes()])
    assert prices.std() == pytest.approx(0.05 * (16 - 2), rel=0.05)
    assert prices.mean() == pytest.approx(baseline_agent("single", "club").table[0, 0], abs=0.05)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (f"{DATASET} --env small", "already exists"),
        ("carshare/../up-v0 --env small", "not a Minari dataset id"),
        ("carshare/no-version --env small", "not a Minari dataset id"),
        (f"{DATASET} --overwrite --env small --noise nan", "noise must be from 0 to 1"),
        (f"{DATASET} --overwrite --env steady --set episode_hours=1e6", "lower episode_hours"),
    ],
)
def test_a_mistake_leaves_the_datasets_alone(minari, record, capsys, words, cause):
    record("single", "--env club --episodes 2")
    assert main(["record", "single", *words.split()]) == 2
    assert cause in capsys.readouterr().err.splitlines()[-1]
    assert list(minari.list_local_datasets()) == [DATASET]
    assert minari.load_dataset(DATASET).total_episodes == 2


def test_overwrite_replaces_a_dataset_only_with_a_whole_one(minari, record, monkeypatch):
    from carshare_training.offline import episodes

    record("single", "--env club --episodes 2")
    assert record("single", "--env club --episodes 3 --overwrite").total_episodes == 3
    play = episodes.play_episodes

    def interrupted(*arguments):
        yield next(play(*arguments))
        raise KeyboardInterrupt

    monkeypatch.setattr(episodes, "play_episodes", interrupted)
    assert main(["record", "single", DATASET, "--env", "club", "--overwrite"]) == 130
    assert minari.load_dataset(DATASET).total_episodes == 3


def test_a_dataset_of_the_first_release_opens_and_replays(minari, tmp_path):
    shutil.copytree(Path(__file__).parents[1] / "stored/v1/minari", tmp_path / "datasets")
    dataset = minari.load_dataset("day-v0")
    (episode,) = dataset.iterate_episodes()
    env = dataset.recover_environment()
    assert np.array_equal(env.reset(seed=7)[0], episode.observations[0])
    assert episode.rewards.sum() > 0
    np.testing.assert_allclose([env.step(a)[1] for a in episode.actions], episode.rewards, 1e-12)


def test_an_offline_tasks_log_is_saved_with_its_chances(minari):
    task = offline_task("clubdiscrete", hours=50)
    save_log(task, DATASET)
    (episode,) = minari.load_dataset(DATASET).iterate_episodes()
    assert (episode.observations[1:] == task.log.next_observations).all()
    assert (episode.actions == task.log.actions).all()
    assert (episode.rewards == task.log.rewards).all()
    assert (episode.infos["probabilities"][1:] == task.log.probabilities).all()
    with pytest.raises(CarShareError, match="exists"):
        save_log(task, DATASET)
    for key, rows in vars(load_log(DATASET)).items():
        assert (rows == getattr(task.log, key)).all()


def test_a_log_with_gaps_is_saved_whole(minari):
    task = offline_task("clubdiscrete", hours=50)
    rows = np.r_[30:50, 5, 0:20]
    log = Log(**{key: column[rows] for key, column in vars(task.log).items()})
    save_log(OfflineData(log, task.candidates, task.rules), DATASET)
    assert [len(each) for each in minari.load_dataset(DATASET)] == [20, 1, 20]
    for key, column in vars(load_log(DATASET)).items():
        assert (column == getattr(log, key)).all()


def test_a_recorded_episode_is_a_log(record):
    dataset = record("single", "--env clubdiscrete --episodes 2 --set episode_hours=30")
    log = load_log(dataset, episode=1)
    assert log.hours.tolist() == [1] * 30 and (log.rewards == dataset[1].rewards).all()


def test_a_log_that_an_earlier_release_saved_opens(minari, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(Path(__file__).parents[1] / "stored/v1/minari"))
    assert (
        load_log("club-log-v0").rewards == offline_task("clubdiscrete", hours=24).log.rewards
    ).all()


def test_d3rlpy_reads_a_saved_log_whose_env_gives_no_demand_away(minari):
    d3rlpy, task = pytest.importorskip("d3rlpy"), offline_task("clubdiscrete", hours=50)
    save_log(task, DATASET)
    buffer, env = d3rlpy.datasets.get_minari(DATASET)
    assert (buffer.episodes[0].actions.ravel() == task.log.actions).all()
    assert env.action_space.n == 21 and env.unwrapped.task.scenario == task.rules.scenario
    with pytest.raises(CarShareError, match="blank"):
        env.reset()
