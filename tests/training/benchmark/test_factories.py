"""A factory's env is its task's own, and its steps are counted."""

import copy
import types

import gymnasium as gym
import numpy as np
import pytest

from carshare_env import CarShareError
from carshare_env.runtime.task import load_task
from carshare_env.sb3 import CarShareVecEnv
from carshare_training.benchmark.factories import run_factory

SMALL = load_task("small")


def flat(seen):
    return 0 * seen[:, 0]


@pytest.mark.parametrize(
    ("task", "env_id"),
    [
        (load_task("club"), "CarShare/Club-v0"),
        (load_task("mixeddiscrete"), "CarShare/MixedDiscrete-v0"),
        (load_task("small", cars=5), None),
        (load_task("small", price_levels=7, reward="expected"), None),
    ],
)
def test_the_spec_and_its_id_make_the_task(entered, task, env_id):
    def factory(env, seed):
        spec = env.spec
        made = [gym.make(spec.id), gym.make_vec(spec, 2), gym.make_vec(spec.id, 2, "sync"), spec.id]
        assert all(load_task(each) == task for each in made) and env_id in (None, spec.id)
        return flat

    run_factory(entered(factory), task, 0, None)


def test_steps_are_counted_on_every_env_and_lane(entered):
    def factory(env, seed):
        for single in (env, copy.deepcopy(env), gym.make(env.spec.id)):
            single.reset(options={"scenario": {"cars": 3}})
            single.step(0.0)
        in_workers = gym.make_vec(env.spec, 2, "async", {"context": "fork"})
        for lanes in (CarShareVecEnv(env, 128), gym.make_vec(env.spec, 30), in_workers):
            lanes.reset()
            for _ in range(10):
                lanes.step(np.zeros((lanes.num_envs, 1)))
            lanes.close()
            yield lambda seen: np.random.random(len(seen))  # whose simulated score does not count

    run = run_factory(entered(factory), SMALL, 0, None)
    assert [point["steps"] for point in run.curve] == [1283, 1583, 1603]
    assert run.check == {"steps_counted": True, "warnings": []}


def claims_steps(env, seed):
    return types.SimpleNamespace(predict=flat, num_timesteps=5000)


def learns_in_jax(env, seed):
    pytest.importorskip("carshare_env.jax").make(env)
    return flat


@pytest.mark.parametrize(("factory", "steps"), [(claims_steps, "5,000"), (learns_in_jax, "0")])
def test_steps_that_cannot_be_counted_are_the_entrants_word(carshare, entered, factory, steps):
    ran = carshare(f"benchmark --agents {entered(factory)} --envs small --seeds 1 --out out --json")
    assert ran.json["summary"][0]["steps_counted"] is False and "entrant's word" in ran.err
    with open("out/index.html") as page:
        assert f"{steps} (entrant" in page.read()


def obedient(env, seed, steps=7):
    for _ in range(steps):
        env.step(0.0)
    return flat


def test_a_budget_of_steps_is_obeyed_or_refused(carshare, entered):
    line = f"benchmark --agents {entered(obedient)} --envs small --seeds 1 --json"
    assert carshare(f"{line} --steps 50").json["summary"][0]["steps"] == 50
    assert "--overwrite" in carshare(f"{line} --steps 60").mistake
    deaf = entered(lambda env, seed: obedient(env, seed))
    assert "an argument named steps" in carshare(f"{line} --steps 50 --out other").mistake
    # Beside a learner that does take them, they are its limit.
    assert "It took 7 steps" in run_factory(deaf, SMALL, 0, 50).check["warnings"][0]
    with pytest.raises(CarShareError, match="took 7 steps, beyond --steps"):
        run_factory(deaf, SMALL, 0, 5)
    assert carshare(f"{line} --out other").status == 0
    assert "other settings" in carshare(f"{line} --agents tabular --steps 5 --out other").mistake
