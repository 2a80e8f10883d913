"""`Trial`: an env that keeps the score of whatever steps it, so that no agent has to be understood.

It is an ordinary env, whose fleets are those that a simulated `score` would plan and meter.
"""

from typing import TYPE_CHECKING, Any

from carshare_agents.adapters.driving import plug_in
from carshare_agents.adapters.suitability import check_one_scenario
from carshare_agents.adapters.wrappers.layers import check_bare
from carshare_agents.adapters.wrappers.subprocesses import in_this_process
from carshare_agents.scoring.gauge import SCORE_STEPS, Gauge, plan_score, usual_steps
from carshare_agents.scoring.result import Score
from carshare_agents.scoring.score import report, warn_if_unsettled
from carshare_agents.scoring.taps import Tap
from carshare_env import CarShareError
from carshare_env.engine.fleets import MAX_LANES
from carshare_env.env import CarShareEnv
from carshare_env.runtime.counting import note_uncounted_env
from carshare_env.runtime.task import NOT_OF_THE_TASK, Task, TaskSource, load_task
from carshare_env.support.errors import warn_user, whole_number
from carshare_env.support.thread_pools import one_thread
from carshare_env.support.types import Json

if TYPE_CHECKING:
    from gymnasium.vector import AutoresetMode

try:
    from carshare_env.vector_env import CarShareVectorEnv
except ImportError:  # before Gymnasium 1.1

    class CarShareVectorEnv:  # type: ignore[no-redef]
        def __init__(self, *arguments: object, **keywords: object) -> None:
            raise CarShareError("Trial needs gymnasium 1.1 or later; upgrade it, or use TrialEnv")


class KeepsScore:
    """What the three forms of a trial share. Each plans, makes its env, and then taps it."""

    @property
    def finished(self) -> bool:
        """Whether there have been enough steps for a score. Later steps do not count."""
        return not self._tap.unfinished

    @one_thread()
    def score(self) -> Score:
        """The score of whatever has stepped this env.

        Raises:
            CarShareError: The trial has not finished. The message says how many steps are missing.
        """
        if not self.finished:
            raise CarShareError(
                f"the trial needs about {self._tapped.steps_missing:,} more steps; "
                "step it until its finished is true"
            )
        result = report(self._tap.task, self._gauge.estimate(self._tap.meter))
        warn_if_unsettled(self._tap.task, result)
        return result

    @one_thread()
    def _plan(
        self, env: TaskSource, seed: int, steps: int | None, lanes: int | None, keywords: Json
    ) -> tuple[Task, int]:
        """Gives the task and the number of lanes that the env is to be made with."""
        seed = whole_number("seed", seed, 0)
        steps = None if steps is None else whole_number("steps", steps, 1)
        with in_this_process(env) as local:
            check_bare(local, "a trial is wrapped after it is made: it takes only its env's task")
            check_one_scenario(local)
            task = load_task(local, **keywords)
        if lanes is None:
            plan = plan_score(task, steps or SCORE_STEPS, seed)
        else:
            lanes = whole_number("num_envs", lanes, 1, MAX_LANES)
            plan = plan_score(
                task, steps or usual_steps(lanes), seed, width=lanes, most_lanes=lanes
            )
        self._gauge = Gauge(task, shows_rewards=True)
        self._tap = Tap(task, self._gauge.meter(plan), range(plan.rounds), "the loop or a wrapper")
        self._tapped = self._tap.make_lanes(plan.lanes)
        if keywords.get("episode_hours") not in (None, hours := self._tap.task.episode_hours):
            span = "the long run" if task.scenario.repeats else "the whole day"
            warn_user(f"a score is for {span}, so this trial's episodes last {hours:,g} hours")
        return self._tap.task, plan.lanes

    def _attach(self) -> None:
        plug_in(self, lambda _: self._tapped)
        note_uncounted_env()


class Trial(KeepsScore, CarShareVectorEnv):
    """A Gymnasium vector env that keeps the score of whatever steps it.

    Reset it, step it until `finished`, and call `score`. Wrappers go outside. It chooses the length
    of its episodes and their customers, so a seed that is given to `reset` changes nothing.

    Args:
        env: An env id, a scenario, or an env without wrappers that change anything.
        seed: Fixes the customers, who are those of `score` with the same seed.
        steps: About how many steps it needs, over all its lanes.
        num_envs: How many lanes it has. By default as many as `score` would use.
        autoreset_mode: As for any vector env.
        **env_keywords: Those of `gym.make`.
    """

    def __init__(
        self,
        env: TaskSource,
        *,
        seed: int = 0,
        steps: int | None = None,
        num_envs: int | None = None,
        autoreset_mode: "AutoresetMode | str" = "next_step",
        **env_keywords: Any,
    ) -> None:
        task, lanes = self._plan(env, seed, steps, num_envs, env_keywords)
        super().__init__(lanes, autoreset_mode, **_shown_as(env_keywords), **task.keywords())
        self._attach()


class TrialEnv(KeepsScore, CarShareEnv):
    """A `Trial` as one plain env. Reset it whenever an episode ends, until it has `finished`."""

    def __init__(
        self, env: TaskSource, *, seed: int = 0, steps: int | None = None, **env_keywords: Any
    ) -> None:
        task, _ = self._plan(env, seed, steps, 1, env_keywords)
        super().__init__(**_shown_as(env_keywords), **task.keywords())
        self._attach()


def _shown_as(env_keywords: Json) -> Json:
    return {key: env_keywords.get(key) for key in NOT_OF_THE_TASK}
