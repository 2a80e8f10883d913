import csv
import json
import signal
import subprocess
import sys
import time
from pathlib import Path

import gymnasium as gym
import pytest
from stable_baselines3 import A2C, PPO, TD3
from stable_baselines3.common.logger import configure
from stable_baselines3.common.vec_env import VecFrameStack

from carshare_agents import load_agent, score
from carshare_env.sb3 import CarShareVecEnv
from carshare_training.learning import neural
from carshare_training.learning.regret_callback import RegretCallback

QUICK = "train small --steps 4096 --param n_envs=32 --param batch_size=512"


@pytest.mark.slow
def test_the_demo_beats_the_flat_fare_and_leaves_a_whole_run(carshare):
    ran = carshare("demo --steps 200000")
    assert all(row in ran.out for row in ("best flat fare", "53.0617", "optimum", "55.099"))
    folder = Path("runs/demo")
    assert {path.name for path in folder.iterdir()} == {
        "agent.json", "curve.csv", "curve.png", "model.zip", "losses.png", "prices.png", "run.json",
        "scenario.json",
    }  # fmt: skip
    record = json.loads((folder / "run.json").read_text())
    assert record["result"]["gap_closed"] > 0.6
    assert record["seed"] == 0 and "torch" in record["versions"]
    curve = list(csv.DictReader((folder / "curve.csv").read_text().splitlines()))
    assert float(curve[-1]["regret"]) == record["result"]["regret"] < float(curve[0]["regret"])
    for agent in ("runs/demo", "runs/demo/model.zip --env day"):
        regret = carshare(f"evaluate {agent} --json").json["regret"]
        assert regret == pytest.approx(record["result"]["regret"], abs=1e-7)


@pytest.mark.parametrize(
    "algo",
    ["ppo", "dqn", *(pytest.param(n, marks=pytest.mark.slow) for n in ("a2c", "sac", "td3"))],
)
def test_each_algorithm_trains_repeats_and_loads(carshare, algo):
    size = "--param n_envs=32 " + ("--param n_steps=8" if algo in ("ppo", "a2c") else "")
    size += {"ppo": " --param batch_size=128", "a2c": ""}.get(algo, "--param learning_starts=64")
    first, again = (
        carshare(f"train small --algo {algo} --steps 512 {size} --json").json for _ in range(2)
    )
    assert first["folder"] != again["folder"]
    assert first["revenue_per_hour"] == again["revenue_per_hour"]
    model = load_agent(Path(first["folder"]) / "model.zip")
    assert type(model).__name__ == algo.upper() and model._n_updates > 0
    env = "smalldiscrete" if algo == "dqn" else "small"
    assert score(model, env).regret == pytest.approx(first["regret"])


@pytest.mark.slow
def test_another_seed_gives_another_result(carshare):
    results = {carshare(f"{QUICK} --seed {seed} --json").json["regret"] for seed in (0, 1)}
    assert len(results) == 2


def test_a_plain_model_is_evaluated_and_the_callback_changes_nothing(carshare):
    callback = RegretCallback("small", every=64)
    watched, plain = (
        A2C("MlpPolicy", gym.make("CarShare/Small-v0"), seed=0).learn(200, callback=each)
        for each in (callback, None)
    )
    assert [point["steps"] for point in callback.curve] == [0, 65, 130, 195, 200]
    assert callback.curve[-1]["regret"] == score(watched, "small").regret
    plain.save("plain.zip")
    regret = carshare("evaluate plain.zip --env small --json").json["regret"]
    assert regret == pytest.approx(callback.curve[-1]["regret"])
    assert "--env" in carshare("evaluate plain.zip").mistake


@pytest.mark.parametrize(("algo", "keywords"), [(A2C, {}), (TD3, {"learning_starts": 30})])
@pytest.mark.slow
def test_the_callback_logs_every_point_at_its_step(tmp_path, algo, keywords):
    callback = RegretCallback("small", every=20)
    model = algo("MlpPolicy", gym.make("CarShare/Small-v0"), seed=0, **keywords)
    model.set_logger(configure(str(tmp_path), ["csv"]))
    for _ in range(2):
        model.learn(40, callback=callback)
    model.learn(40, callback=callback, reset_num_timesteps=False).logger.close()
    rows = csv.DictReader((tmp_path / "progress.csv").read_text().splitlines())
    logged = [
        (int(row["time/total_timesteps"]), float(row["exact/regret"]))
        for row in rows
        if row["exact/regret"]
    ]
    assert logged == [(point["steps"], point["regret"]) for point in callback.curve]
    assert [steps for steps, _ in logged] == [0, 20, 40, 0, 20, 40, 60, 80]


def test_the_native_vec_env_trains_a_plain_model():
    model = PPO("MlpPolicy", CarShareVecEnv("day", 8), n_steps=80, n_epochs=1, seed=0)
    before = score(model, "day")
    assert score(model.learn(640), "day").revenue_per_hour != before.revenue_per_hour


@pytest.mark.slow
def test_a_killed_run_goes_on_from_its_checkpoint(carshare):
    line = "train small --out run --steps 300000 --param n_envs=128 --param batch_size=2048"
    program = (
        "import sys; from carshare_training import cli;"
        "from carshare_training.learning import neural;"
        "neural.CHECKPOINT_SECONDS = 0; cli.main(sys.argv[1:])"
    )
    with subprocess.Popen([sys.executable, "-c", program, *line.split()]) as process:
        while not Path("run/checkpoint.zip").exists():
            assert process.poll() is None
            time.sleep(0.02)
        process.send_signal(signal.SIGKILL)
    assert "--resume" in carshare("evaluate run").mistake
    assert "other options" in carshare("train --resume --out run --seed 3").mistake
    assert 300_000 <= carshare(f"{line} --resume --json").json["steps"] < 305_000
    assert not Path("run/checkpoint.zip").exists()


@pytest.mark.parametrize("algo", ["ppo --param batch_size=512", "sac --param learning_starts=1900"])
@pytest.mark.slow
def test_an_interrupted_run_keeps_its_steps(carshare, monkeypatch, algo):
    save, saved_at = neural._save_checkpoint, []

    def save_then_interrupt(path, model, *rest):
        if model.num_timesteps >= 2000:
            save(path, model, *rest)
            saved_at.append(model.num_timesteps)
            if len(saved_at) == 1:
                raise KeyboardInterrupt

    monkeypatch.setattr(neural, "CHECKPOINT_SECONDS", 0)
    monkeypatch.setattr(neural, "_save_checkpoint", save_then_interrupt)
    stopped = carshare(f"train small --out run --steps 2200 --param n_envs=32 --algo {algo}")
    assert stopped.status == 130 and "carshare train --resume --out run" in stopped.err
    monkeypatch.setattr(neural, "build_model", None)  # so it cannot start afresh
    assert carshare("train --resume --out run --json").json["steps"] >= 2200
    assert saved_at[1] == saved_at[0]


def test_a_run_is_never_overwritten_unasked(carshare):
    assert carshare(f"{QUICK} --out run").status == 0
    Path("run/notes.txt").write_text("mine")
    before = Path("run/run.json").read_text()
    assert "--overwrite" in carshare(f"{QUICK} --out run --seed 1").mistake
    assert "gama" in carshare(f"{QUICK} --out run --overwrite --param gama=1").mistake
    assert Path("run/run.json").read_text() == before
    assert carshare(f"{QUICK} --out run --seed 1 --overwrite").status == 0
    assert Path("run/run.json").read_text() != before and Path("run/notes.txt").exists()


def test_a_stopped_overwrite_keeps_the_old_run_and_can_be_resumed(carshare, monkeypatch):
    def save_then_interrupt(*arguments, save=neural._save_checkpoint):
        save(*arguments)
        raise KeyboardInterrupt

    old = carshare("train steady --algo tabular --steps 1e3 --out run --json").json
    with monkeypatch.context() as patch:
        patch.setattr(neural, "CHECKPOINT_SECONDS", 0)
        patch.setattr(neural, "_save_checkpoint", save_then_interrupt)
        assert "--resume --out run\n" in carshare(f"{QUICK} --out run --overwrite").err
    assert carshare("evaluate run --json").json["regret"] == pytest.approx(old["regret"])
    monkeypatch.setattr(neural, "build_model", None)  # so it cannot start afresh
    new = carshare("train --resume run --json").json
    assert new["algo"] == "ppo" and not list(Path("run").glob(".*"))
    assert carshare("evaluate run --json").json["regret"] == pytest.approx(new["regret"])


def test_a_folder_that_is_no_run_keeps_its_files(carshare):
    Path("mine").mkdir()
    Path("mine/model.zip").write_text("mine")
    assert "model.zip" in carshare(f"{QUICK} --out mine --overwrite").mistake
    assert Path("mine/model.zip").read_text() == "mine"


@pytest.mark.parametrize("name", ["ppo-small", "single"])
def test_a_users_run_goes_before_our_agent_of_that_name(carshare, name):
    trained = carshare(f"train small --algo tabular --steps 1e3 --out {name} --json").json
    assert carshare(f"evaluate {name} --json").json["regret"] == pytest.approx(trained["regret"])
    assert "stretched over 0 to 2" in carshare(f"evaluate {name} --set max_price=2").err


@pytest.mark.parametrize("algo", ["ppo", "td3"])
def test_the_shortest_run_learns_something_and_keeps_its_json_clean(carshare, algo):
    assert carshare(
        f"train small --algo {algo} --steps 600 --param verbose=1 --out run --json"
    ).json
    curve = list(csv.DictReader(Path("run/curve.csv").read_text().splitlines()))
    assert curve[0]["regret"] != curve[-1]["regret"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("train dya", "did you mean 'day'"),
        ("train --algo pop", "did you mean 'ppo'"),
        ("train --set carz=3", "did you mean 'cars'"),
        ("train daydiscrete --algo sac", "continuous prices"),
        ("train --param gamma=7", "gamma must be a number from 0 to 1"),
        ("train --param normalize=true", "norm_obs=false"),
        ("train --param ent_coef=abc", "ent_coef must be a number"),
        ("train --param normalize.norm_rewrd=true", "norm_rewrd"),
        ("train --param env_kwargs=5", "env_kwargs"),
        ("train --algo tabular --param noise=0", "above 0"),
        ("train --steps 0", "--steps"),
        ("train --resume --out nowhere", "not a run folder"),
        ("evaluate optimum --env day", "did you mean 'optimal'"),
        ("evaluate lost.zip --env day", "no such file"),
        ("evaluate single --env lost.toml", "no such file"),
    ],
)
def test_a_mistake_gets_one_line_and_writes_nothing(carshare, line, message):
    assert message in carshare(line).mistake
    assert not list(Path().iterdir())


def test_training_without_the_extra_names_it(carshare, monkeypatch):
    monkeypatch.setitem(sys.modules, "stable_baselines3", None)
    assert "pip install '.[train]'" in carshare("train").mistake


def test_help_imports_no_numerical_library():
    program = (
        "import sys; from carshare_training.cli import main; main(['--help']);"
        "assert not {'numpy', 'gymnasium', 'matplotlib'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", program], check=True, capture_output=True)


@pytest.mark.slow
@pytest.mark.parametrize("algo", ["ppo", "td3", "tabular"])
def test_tensorboard_shows_the_exact_regret(carshare, algo):
    from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

    result = carshare(f"train small --algo {algo} --steps 50000 --tensorboard --json").json
    events = EventAccumulator(f"{result['folder']}/tensorboard").Reload()
    curve = list(csv.DictReader(Path(result["folder"], "curve.csv").read_text().splitlines()))
    logged = events.Scalars("exact/regret")
    assert [event.step for event in logged] == [int(point["steps"]) for point in curve]
    assert logged[-1].value == pytest.approx(result["regret"])


@pytest.mark.parametrize("algo", ["ppo_stacked", "ppo_lstm"])
@pytest.mark.slow
def test_a_learner_with_memory_is_saved_with_it(carshare, algo):
    line = f"train showers --algo {algo} --steps 1024 --param n_envs=64 --out run --json"
    trained = carshare(line).json
    assert trained["method"] == "simulated"
    assert carshare("evaluate run --json").json["regret"] == pytest.approx(trained["regret"], 1e-4)
    if algo == "ppo_stacked":  # the plain agent stacks its frames as the library does
        assert carshare("evaluate run --stochastic --steps 1 --json").json["regret"] > 0
        model, agent = load_agent("run/model.zip"), load_agent("run")
        env = VecFrameStack(CarShareVecEnv("showers", 2, seed=0, episode_hours=3), agent.frames)
        stacked, state, starts = env.reset(), None, None
        for _ in range(50):
            actions, state = agent.predict(stacked[:, -3:], state, starts)
            assert actions == pytest.approx(model.predict(stacked, deterministic=True)[0], abs=1e-6)
            stacked, _, starts, _ = env.step(actions)


def test_an_interrupted_run_keeps_its_multiplier(carshare, monkeypatch):
    save, saved = neural._save_checkpoint, []

    def save_then_interrupt(path, model, state):
        save(path, model, state)
        saved.append(dict(state["promise"]))
        if len(saved) == 3:
            raise KeyboardInterrupt

    monkeypatch.setattr(neural, "CHECKPOINT_SECONDS", 0)
    monkeypatch.setattr(neural, "_save_checkpoint", save_then_interrupt)
    small = "--param n_envs=8 --param service_envs=4 --param batch_size=96 --steps 960"
    assert carshare(f"train club --set min_service=0.95 {small} --out run").status == 130
    assert carshare("train --resume --out run --json").json["service_steps"] == 480
    assert saved[3] == saved[2] and saved[2]["learnt_multiplier"] > 0
