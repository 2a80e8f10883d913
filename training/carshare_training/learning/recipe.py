"""What a training run is: an algorithm, a task, a seed and every setting."""

import copy
import math
from dataclasses import dataclass

from carshare_agents.learning.worlds import rules_of
from carshare_agents.learning.worlds import world_of as learning_world
from carshare_env import CarShareError, Scenario, load_scenario
from carshare_env.runtime.task import Task, load_task
from carshare_env.support.errors import WrongWorldError, unknown_name, whole_number
from carshare_env.support.types import Json, JsonView
from carshare_env.worlds import PRESETS, PRICE_LEVELS, env_id, world_of
from carshare_training.learning.learners import Learner, learner_named
from carshare_training.learning.policies import tied_to_task, untie_from_preset
from carshare_training.learning.starts import for_corrections, start_named

_SMALL_FLEET = 30
_COUNTS = (
    "n_timesteps", "n_envs", "n_steps", "batch_size", "n_epochs", "buffer_size", "train_freq",
    "rounds", "frame_stack", "tail_steps", "directions", "service_envs",
)  # fmt: skip


@dataclass(frozen=True)
class Recipe:
    """All that decides a training run."""

    algo: str
    task: Task
    seed: int
    settings: Json

    @classmethod
    def build(
        cls,
        algo: str,
        task: Task,
        seed: int = 0,
        steps: int | None = None,
        overrides: JsonView | None = None,
    ) -> "Recipe":
        """Start from the settings tuned for the most similar preset. A dot reaches into a dict."""
        learner = learner_named(algo)
        algo = learner.name
        if learner.prices == "continuous" and task.price_levels:
            raise CarShareError(f"{algo} needs continuous prices; use an id without Discrete")
        if learner.prices == "levels" and not task.price_levels:
            task = load_task(task, price_levels=PRICE_LEVELS)
        world = learning_world(task.scenario)
        if learner.needs_world and algo not in world.learners:
            raise WrongWorldError(f"{algo} does not apply to the {world.name} world; try ppo")
        tuned, optional = learner.tuned.hyperparams, getattr(learner.tuned, "optional", ())
        preset = _similar_preset(task)
        if (similar_id := env_id(preset, bool(task.price_levels))) not in tuned:
            raise WrongWorldError(f"{algo} has no settings for {similar_id}, or for any like it")
        settings = copy.deepcopy(tuned[similar_id])
        if learner.keeps_promise and task.scenario.min_service is not None:
            settings |= learner.tuned.with_a_promise
        if overrides and "start_from" in overrides:
            settings = for_corrections(learner, settings, preset)
            overrides = {**overrides, "start_from": start_named(overrides["start_from"], task)}
            optional = ("start_from", "check_steps")
        elif learner.start == "needed":
            raise CarShareError(f"{algo} needs an agent to correct, as in --start-from single")
        untie_from_preset(settings, task, keeps_policy="policy" not in (overrides or {}))
        for key, value in (overrides or {}).items():
            outer, dot, inner = key.partition(".")
            if not learner.model and outer not in (*settings, *optional, "env_kwargs"):
                raise unknown_name(f"{algo} setting", outer, [*settings, *optional])
            if dot and not isinstance(settings.get(outer, {}), dict):
                raise CarShareError(f"{outer} has no parts; set it as {outer}=VALUE")
            settings[outer] = {**settings.get(outer, {}), inner: value} if dot else value
        settings = tied_to_task(settings, task, preset)
        if steps is not None:
            settings["n_timesteps"] = steps
        _check_numbers(settings)
        if "multiplier_rate" in settings and task.scenario.min_service is None:
            raise CarShareError("multiplier_rate is for a promise; add --set min_service=0.95")
        if "learning_starts" in settings and "learning_starts" not in (overrides or {}):
            # A short run must still get as far as learning.
            settings["learning_starts"] = min(
                settings["learning_starts"], settings["n_timesteps"] // 5
            )
        return cls(algo, task, whole_number("seed", seed, 0, 2**31 - 1), settings)

    @property
    def learner(self) -> Learner:
        return learner_named(self.algo)

    @property
    def training_task(self) -> Task:
        return load_task(self.task, **(self.settings.get("env_kwargs") or {}))

    def to_dict(self) -> Json:
        env = self.task.keywords()
        return {"algo": self.algo, "env": env, "seed": self.seed, "settings": self.settings}

    @classmethod
    def from_dict(cls, stored: JsonView) -> "Recipe":
        return cls(
            stored["algo"], Task.from_stored(stored["env"]), stored["seed"], stored["settings"]
        )


def meaning_of(stored: object) -> object:
    """Stored settings or env keywords, in a form that compares equal only if they mean the same.

    Dicts compare without their order, but a scenario's order of pools and segments has a meaning.
    """
    if not isinstance(stored, dict):
        return stored
    if "format_version" in stored and "env" not in stored:  # and so not an agent
        return Task.from_stored({"scenario": stored}).scenario
    meaning = {key: meaning_of(value) for key, value in stored.items()}
    if isinstance(stored.get("layout"), dict):  # in which releases mark the blanks differently
        meaning["layout"] = rules_of(Task.from_stored({"scenario": stored["layout"]})).scenario
    return meaning


def _similar_preset(task: Task) -> str:
    scenario = task.scenario.without_promise()
    for name in PRESETS:
        if load_scenario(name) == scenario:
            return name
    if not isinstance(scenario, Scenario):
        presets = world_of(scenario).presets
        return min(
            presets,
            key=lambda name: abs(
                math.log(load_scenario(name).observation_size / task.observation_size)
            ),
            default=scenario.world,
        )
    small = scenario.cars <= _SMALL_FLEET
    if scenario.reprice_minutes is not None:
        return "club" if small else "day"
    if scenario.hire_elasticity:
        return "elastic"
    return "small" if small else "steady"


def _whole(key: str, value: object, least: int) -> int:
    if isinstance(value, float) and value.is_integer():  # as in 2e6
        value = int(value)
    return whole_number(key, value, least)


def _check_numbers(settings: Json) -> None:
    if not isinstance(settings.get("env_kwargs") or {}, dict):
        raise CarShareError("set env_kwargs by its parts, as in env_kwargs.reward=realized")
    if not isinstance(settings.get("curves", True), bool):
        raise CarShareError(f"curves must be true or false, not {settings['curves']!r}")
    if "check_steps" in settings:
        if "start_from" not in settings:
            raise CarShareError("check_steps is for a run with --start-from")
        settings["check_steps"] = _whole("check_steps", settings["check_steps"], 0)
    if settings.get("noise") == 0:
        raise CarShareError("noise must be above 0, or the learner tries no other price")
    for key in _COUNTS:
        if key in settings:
            settings[key] = _whole(key, settings[key], 1)
    if "directions" in settings and settings["n_envs"] % 2:
        raise CarShareError("search runs its fleets in pairs, so n_envs must be even")
    for key, highest in (
        ("gamma", 1),
        ("gae_lambda", 1),
        ("noise", 10),
        ("growth", 10),
        ("multiplier_rate", 1000),
        ("multiplier_damping", 100),
        ("learning_rate", 10),
    ):
        value = settings.get(key, 0)
        if key == "learning_rate" and isinstance(value, str) and "policy" in settings:
            try:
                value = float(value.removeprefix("lin_")) if value[:4] == "lin_" else math.nan
            except ValueError:
                value = math.nan
        if not (isinstance(value, int | float) and 0 <= value <= highest):
            raise CarShareError(
                f"{key} must be a number from 0 to {highest}, not {settings[key]!r}"
            )
