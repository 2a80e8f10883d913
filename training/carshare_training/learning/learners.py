"""One record for each learner. Whatever treats learners differently asks the record, not the name.

A learner's tuned settings are in the module of its name in `carshare_training.hyperparams`.
"""

import importlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from types import ModuleType
from typing import Any, Literal

from carshare_agents.kinds.priced_agent import PricedAgent
from carshare_agents.learning.model_based import learn_model
from carshare_agents.learning.opportunity import learn_opportunity
from carshare_agents.learning.paired_search import learn_by_search
from carshare_agents.regimes.learner import learn_regimes
from carshare_agents.station.tabular import learn_tabular
from carshare_env.support.errors import known_name, require_extra
from carshare_training.hyperparams import Settings, live

# From an `Experience`, a seed and the settings, to better and better agents.
Learning = Callable[..., Iterator[PricedAgent]]


@dataclass(frozen=True)
class Learner:
    """A learner is either a `model` of Stable-Baselines3, or a torch-free function, `learn`.

    Attributes:
        name: What `--algo` and `--agents` call it.
        model: The model's class, as "package.Class".
        extra: The extra that installs that package.
        learn: The function, in any world that `learn_in` does not give one of its own.
        needs_world: It applies only to a world that names it among its `learners`.
        prices: The kind of actions that it can take.
        start: Whether it learns corrections to another agent's prices.
        keeps_promise: Whether it learns a multiplier for `min_service`. Others take no notice.
        stride: The settings whose product is the number of steps that it takes at once.
        live_changes: Its changes for a year of so many steps of one fleet. None if one will not do.
    """

    name: str
    model: str | None = None
    extra: str = "train"
    learn: Learning | None = None
    learn_in: Mapping[str, Learning] = field(default_factory=dict)
    needs_world: bool = False
    prices: Literal["any", "continuous", "levels"] = "any"
    start: Literal["never", "optional", "needed"] = "never"
    keeps_promise: bool = False
    stride: tuple[str, ...] = ("n_envs", "n_steps")
    live_changes: Callable[[int], Settings] | None = None

    @property
    def tuned(self) -> ModuleType:
        """Its module of `carshare_training.hyperparams`."""
        return importlib.import_module(f"carshare_training.hyperparams.{self.name}")

    def model_class(self) -> Any:
        """The class that `model` names. This imports torch."""
        package, _, name = str(self.model).partition(".")
        return getattr(require_extra(package, self.extra), name)


_PPO = partial(Learner, model="stable_baselines3.PPO", live_changes=live.ppo)
_OFF_POLICY = partial(Learner, stride=("n_envs", "train_freq"), live_changes=live.off_policy)
_MODEL_BASED = partial(Learner, needs_world=True, stride=("n_envs",))

_RECORDS = (
    _PPO("ppo", start="optional", keeps_promise=True),
    Learner("a2c", model="stable_baselines3.A2C", start="optional", live_changes=live.a2c),
    _OFF_POLICY("sac", model="stable_baselines3.SAC", prices="continuous"),
    _OFF_POLICY("td3", model="stable_baselines3.TD3", prices="continuous"),
    _OFF_POLICY("dqn", model="stable_baselines3.DQN", prices="levels", live_changes=live.dqn),
    _PPO("ppo_stacked"),
    _PPO("ppo_lstm", model="sb3_contrib.RecurrentPPO", extra="recurrent"),
    Learner("tabular", learn=learn_tabular, needs_world=True, live_changes=live.tabular),
    _MODEL_BASED(
        "estimate",
        learn=partial(learn_model, is_drawn=False, noise=0.2),
        learn_in={"regimes": learn_regimes},
        live_changes=live.estimate,
    ),
    _MODEL_BASED("thompson", learn=partial(learn_model, is_drawn=True), live_changes=live.thompson),
    Learner(
        "opportunity",
        learn=learn_opportunity,
        needs_world=True,
        stride=("n_envs", "rounds"),
        live_changes=live.opportunity,
    ),
    Learner("search", learn=learn_by_search, start="needed"),
)
LEARNERS = {learner.name: learner for learner in _RECORDS}


def learner_named(name: str) -> Learner:
    """The record of a name that a user typed or a run has stored."""
    return LEARNERS[known_name("algorithm", name, LEARNERS)]
