"""A program that steps every kind of env, for the tests that need a process of their own.

It prints JSON. With the argument `workers`, it does the same again in workers. It never imports
the project itself, so that each process has to find the env by its id.
"""

import functools
import importlib.util
import itertools
import json
import multiprocessing
import pickle
import sys

import gymnasium
import numpy as np

ENV_ID = "carshare_env:CarShare/Small-v0"
SEED, STEPS = 3, 20
VARIANTS = [
    {"price_levels": levels, "reprice_minutes": minutes}
    for levels, minutes in itertools.product((None, 5), (None, 10))
]
HAS_VECTOR = hasattr(gymnasium.vector, "AutoresetMode")
HAS_SB3 = importlib.util.find_spec("stable_baselines3") is not None


def revenue(env, keywords, lanes=1):
    """The first lane's rewards, in the float32 of Stable-Baselines3."""
    actions = np.full(lanes, 1) if keywords["price_levels"] else np.full((lanes, 1), -0.5)
    return [float(np.float32(np.ravel(env.step(actions)[1])[0])) for _ in range(STEPS)]


def started_envs(keywords):
    """Each kind's env after a reset, with its number of lanes."""
    envs = {"single": (gymnasium.make(ENV_ID, **keywords), 1)}
    from carshare_env.rllib import CarShareRLlibEnv

    envs["rllib"] = CarShareRLlibEnv({"scenario": ENV_ID, **keywords}), 1
    if HAS_VECTOR:
        # Threads that a parent had used would be missing in a forked child.
        envs["vector"] = gymnasium.make_vec(ENV_ID, 256, threads=2, **keywords), 256
    for env, _ in envs.values():
        env.reset(seed=SEED)
    if HAS_SB3:
        from carshare_env.sb3 import CarShareVecEnv

        envs["sb3"] = CarShareVecEnv(ENV_ID, 256, SEED, threads=2, **keywords), 256
        envs["sb3"][0].reset()
    return envs


def play(envs_by_variant):
    runs = {}
    for keywords, envs in zip(VARIANTS, envs_by_variant, strict=True):
        for kind, (env, lanes) in envs.items():
            runs.setdefault(kind, []).append(revenue(env, keywords, lanes))
    return runs


def make_and_play():
    return play(map(started_envs, VARIANTS))


def play_pickled(stream):
    return play(pickle.loads(stream))


def in_library_workers(method):
    """The runs of a single env inside Gymnasium's and Stable-Baselines3's own workers."""
    keywords = VARIANTS[-1]
    makers = [functools.partial(gymnasium.make, ENV_ID, **keywords)]
    envs = {"AsyncVectorEnv": gymnasium.vector.AsyncVectorEnv(makers, context=method)}
    envs["AsyncVectorEnv"].reset(seed=SEED)
    if HAS_SB3:
        from stable_baselines3.common.vec_env import SubprocVecEnv

        envs["SubprocVecEnv"] = SubprocVecEnv(makers, method)
        envs["SubprocVecEnv"].seed(SEED)
        envs["SubprocVecEnv"].reset()
    runs = {name: revenue(env, keywords) for name, env in envs.items()}
    for env in envs.values():
        env.close()
    return runs


def main():
    report = {"here": make_and_play(), "package": sys.modules["carshare_env"].__file__}
    if "workers" in sys.argv:
        stream = pickle.dumps([started_envs(keywords) for keywords in VARIANTS])
        for method in multiprocessing.get_all_start_methods():
            with multiprocessing.get_context(method).Pool(1) as pool:
                made = pool.apply_async(make_and_play).get(300)
                sent = pool.apply_async(play_pickled, [stream]).get(300)
            report[method] = {"made": made, "sent": sent, "library": in_library_workers(method)}
    print(json.dumps(report))


if __name__ == "__main__":
    main()
