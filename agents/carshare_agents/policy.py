"""Asking any agent for its actions, however it is written."""

import copy
import inspect
import math
import sys
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from carshare_agents.as_trained import Setting, as_trained
from carshare_agents.wrappers import Lens, picked, spaces_of
from carshare_env import CarShareError
from carshare_env.actions import as_action_array
from carshare_env.task import Task

_FAR_OUTSIDE = 1.5


class Policy:
    """One way to call a model, a module, or a function of a batch or of one observation.

    It takes the env's own observations, unless `is_outside`: then the caller runs the wrappers.
    """

    def __init__(
        self, agent: Any, task: Task, deterministic: bool = True, is_outside: bool = False
    ) -> None:
        setting = agent if isinstance(agent, Setting) else as_trained(agent, task)
        agent, layers = setting.agent, [] if is_outside else setting.layers
        self.task, self.deterministic = task, deterministic
        if not Lens.fits(layers):
            raise CarShareError("this agent needs its wrappers run, which only score does")
        self._lens = Lens([setting.normaliser, *layers] if setting.normaliser else layers)
        self._space: Any = spaces_of(setting.env)[1] if setting.layers else task.action_space()
        self._is_bare = not setting.layers
        self.has_memory = getattr(agent, "has_memory", False)
        self._call = _callable_of(agent, self._space, deterministic)
        self._keywords = _keywords_taken(self._call) if hasattr(agent, "predict") else set()
        self.state: Any = None
        self._states: dict[int, Any] = {}
        # Whether the agent takes a batch, or None until it has been tried.
        self.takes_batch: bool | None = True if hasattr(agent, "observation_space") else None
        self._answers = self._far_outside = 0

    def act(self, observations: Any, starting: bool) -> Any:
        for change in self._lens.see:
            observations = change(observations)
        count = len(
            next(iter(observations.values())) if isinstance(observations, dict) else observations
        )
        if self.takes_batch is None:
            self.takes_batch = self._try_batch(observations, count)
        if starting:
            self.state, self._states = None, {}
        if self.takes_batch:
            actions, self.state = self._ask(observations, self.state, np.full(count, starting))
        else:
            actions = [self._ask_one(observations, lane, starting) for lane in range(count)]
            self.state = next((state for state in self._states.values() if state is not None), None)
        actions = self._shaped(actions, count)
        for change in self._lens.do:
            actions = change(actions)
        return actions

    def warn_of_clipping(self) -> None:
        if self._far_outside > 0.1 * self._answers:
            warnings.warn(
                f"{self._far_outside / self._answers:.0%} of the agent's answers lie far outside "
                "the action space, -1 to 1, and were clipped; if they are prices, convert them "
                "with carshare_env.prices_to_actions",
                stacklevel=3,
            )

    def _shaped(self, actions: Any, count: int) -> Any:
        shape = self._space.shape
        if self._is_bare or shape in ((), (1,)):
            values = as_action_array(actions, count)
            if self._is_bare and shape:
                self._answers += count
                self._far_outside += int(np.count_nonzero(np.abs(values) >= _FAR_OUTSIDE))
            if self._is_bare or (not shape and (values != np.floor(values)).any()):
                return values
            actions = values
        return np.asarray(actions, self._space.dtype).reshape(count, *shape)

    def _ask(self, observations: Any, state: Any, starts: Any) -> tuple[Any, Any]:
        offered = {"state": state, "episode_start": starts, "deterministic": self.deterministic}
        try:
            given = (
                copy.deepcopy(observations)
                if isinstance(observations, dict)
                else observations.copy()
            )
            answer = self._call(given, **{key: offered[key] for key in self._keywords})
        except CarShareError:
            raise
        except Exception as error:
            raise CarShareError(
                f"the agent raised {type(error).__name__}: {error!s:.300}, "
                f"when given {_described(observations)}"
            ) from error
        actions, state = (
            answer if isinstance(answer, tuple) and len(answer) == 2 else (answer, None)
        )
        return actions.detach().cpu().numpy() if hasattr(actions, "detach") else actions, state

    def _ask_one(self, observations: Any, lane: int, starting: bool) -> Any:
        seen = picked(observations, lane)
        action, self._states[lane] = self._ask(seen, self._states.get(lane), np.array([starting]))
        if type(action) is float or math.prod(self._space.shape) > 1:
            return action
        return as_action_array(action, 1)[0]

    def _try_batch(self, observations: Any, count: int) -> bool:
        """Ask with a batch whose length is no other length around, so that no answer fits both."""
        parts = observations.values() if isinstance(observations, dict) else [observations]
        lengths = {length for part in parts for length in part.shape[1:]}
        size = next(size for size in (5, 7, 11, 13, 17, 19) if size not in lengths)
        batch, each = picked(observations, np.arange(size) % count), math.prod(self._space.shape)
        faults: list[ValueError] = []
        for seen, wanted in ((batch, size), (picked(batch, 0), 1)):
            try:
                answer = self._ask(seen, None, np.ones(wanted, bool))[0]
                if (
                    np.shape(answer)[:1] in ((wanted,), (each,), ())
                    and np.size(answer) == wanted * each
                ):
                    return wanted > 1
                fault = f"the agent gave shape {np.shape(answer)} for {_described(seen)}"
                faults.append(CarShareError(fault))
            except ValueError as error:
                faults.append(error)
        raise CarShareError(f"{faults[0]}; and {faults[1]}") from (
            faults[1].__cause__ or faults[0].__cause__
        )


def _described(observations: Any) -> str:
    if isinstance(observations, dict):
        return "a dict of " + ", ".join(map(_described, observations.values()))
    return f"a {observations.dtype} array of shape {observations.shape}"


def _callable_of(agent: Any, space: Any, deterministic: bool) -> Callable[..., Any]:
    if not deterministic and getattr(agent, "use_sde", False):
        raise CarShareError(
            "a model with use_sde draws its noise only as it trains; score it deterministically"
        )
    if not deterministic and hasattr(agent, "exploration_rate"):
        return _epsilon_greedy(agent)
    torch = sys.modules.get("torch")
    if torch and isinstance(agent, torch.nn.Module) and not hasattr(agent, "predict"):
        return _module_call(torch, agent, space, deterministic)
    call = getattr(agent, "predict", agent)
    if not callable(call):
        raise CarShareError(
            f"an agent needs a predict method or must be a function, unlike {agent!r:.60}; "
            "load_agent turns a name or a path into one"
        )
    return call


def _epsilon_greedy(model: Any) -> Callable[..., Any]:
    """DQN tosses one coin for a whole batch, which would tie the fleets together."""

    def predict(observations: Any) -> Any:
        actions = model.predict(observations, deterministic=True)[0]
        explores = np.random.random(len(actions)) < model.exploration_rate
        return np.where(
            explores, np.random.randint(model.action_space.n, size=len(actions)), actions
        )

    return predict


def _module_call(torch: Any, module: Any, space: Any, deterministic: bool) -> Callable[..., Any]:
    """A module may give actions, a distribution of them, or a logit for each price level."""
    for part in module.modules():
        if part.training and isinstance(part, torch.nn.modules.batchnorm._BatchNorm):
            raise CarShareError(
                "the module has batch normalisation in training mode, so its answer depends on "
                "the rest of the batch; call its eval() first"
            )
    weight = next(module.parameters(), torch.zeros(1))

    def call(observations: Any) -> Any:
        with torch.no_grad():
            answer = module(torch.as_tensor(observations, dtype=weight.dtype, device=weight.device))
        if isinstance(answer, tuple):
            raise CarShareError(
                "the module returns several things; pass a function that picks the action"
            )
        by_level = (*observations.shape[:-1], getattr(space, "n", -1))
        if torch.is_tensor(answer) and answer.shape == by_level:
            answer = torch.distributions.Categorical(logits=answer)
        if isinstance(answer, torch.distributions.Distribution):
            return answer.mode if deterministic else answer.sample()
        return answer

    return call


def _keywords_taken(predict: Callable[..., Any]) -> set[str]:
    parameters = inspect.signature(predict).parameters
    takes_any = any(entry.kind is entry.VAR_KEYWORD for entry in parameters.values())
    return {
        key for key in ("state", "episode_start", "deterministic") if takes_any or key in parameters
    }
