"""Calling a model, a torch module or a function, with the keywords that it takes."""

import copy
import functools
import inspect
import sys
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from carshare_agents.adapters.batches import Nested, arrays_in, copied, map_arrays
from carshare_agents.adapters.models.jax_calls import JaxCall, may_be_jax
from carshare_agents.adapters.models.returned_states import (
    DroppedStateError,
    reads,
    refuse_forgetful_calls,
    refuse_spare_arguments,
)
from carshare_env import CarShareError
from carshare_env.support.errors import warn_user
from carshare_env.support.types import Ints, Json, Space

if TYPE_CHECKING:
    import torch

# Stable-Baselines3's keywords. A `predict` with **keywords is offered these sets in turn, since it
# may hand them on to something that takes fewer, as a scikit-learn pipeline does.
_KEYWORD_SETS: tuple[set[str], ...] = (
    {"state", "episode_start", "deterministic"},
    {"state", "episode_start"},
    {"deterministic"},
    set(),
)


class Caller:
    """Asks `agent` for actions in `space`, and turns its failures into `CarShareError`."""

    def __init__(self, agent: Any, space: Space, deterministic: bool) -> None:
        self.agent, self._space, self._deterministic = agent, space, deterministic
        self._call = _callable_of(agent, space, deterministic)
        named, takes_any = _parameters_of(self._call)
        named = dict(list(named.items())[1:])  # the first is the observation, even if named state
        if hasattr(agent, "predict"):
            offers = _KEYWORD_SETS if takes_any else [set()]
            self._keyword_sets = [offer | named.keys() & _KEYWORD_SETS[0] for offer in offers]
        else:  # a function keeps its own defaults, unless it is asked to sample
            unset = {name for name, default in named.items() if default is None}
            told = set() if deterministic else named.keys() & {"deterministic"}
            self._keyword_sets = [told | unset & {"state", "episode_start"}]
        # Those of Stable-Baselines3's keywords that it asks for by name.
        self.named = self._keyword_sets[-1]
        # Whether what it returns beside its action goes back to it. None until that is known.
        self._takes_state: bool | None = None

    def takes(self, keyword: str) -> bool:
        """Whether the agent is given this one of Stable-Baselines3's keywords."""
        return keyword in self._keyword_sets[0]

    def calling(self, twin: Any) -> "Caller":
        """A caller of a copy of the agent, which keeps what this one has found out."""
        if twin is self.agent:
            return self
        caller = copy.copy(self)
        caller.agent, caller._call = twin, _callable_of(twin, self._space, self._deterministic)
        if isinstance(caller._call, JaxCall) and isinstance(self._call, JaxCall):
            caller._call.by_row = self._call.by_row
        return caller

    def ways_with_batches(self) -> Iterator[None]:
        """Take up each way of passing a batch in turn. Leave the loop to keep one."""
        if not isinstance(call := self._call, JaxCall):
            yield
            return
        # With one key for a whole batch, the fleets might share their noise.
        for by_row in (call.takes_key, not call.takes_key):
            call.by_row = by_row
            yield
        call.by_row = False

    def __call__(self, observations: Nested, **offered: Any) -> tuple[Nested, Any]:
        """The agent's actions, and its state or None.

        `offered` holds `state`, `episode_start` and any `action_masks`.

        Raises:
            DroppedStateError: It returns what may be a state, which cannot be handed back.
        """
        answer, keywords = self._answer(observations, offered)
        has_two = isinstance(answer, tuple) and len(answer) == 2
        if has_two and isinstance(self._space, spaces.Tuple):
            has_two = isinstance(answer[0], tuple)
        actions, state = answer if has_two else (answer, None)
        if state is not None and self._takes_state is None:
            self._takes_state = self._is_handed_back(observations, keywords, state)
        return actions, state if self._takes_state else None

    def _is_handed_back(self, observations: Nested, keywords: Json, state: Any) -> bool:
        others = {key: value for key, value in keywords.items() if key != "state"}
        if "episode_start" in others:  # at which it might not look at its state
            others["episode_start"] = np.zeros_like(others["episode_start"])

        def ask(*arguments: object, **more: object) -> object:
            return self._call(copied(observations), *arguments, **others, **more)

        if "state" in keywords and reads(ask, state=state):
            return True
        refuse_spare_arguments(getattr(self._call, "__wrapped__", self._call), ask, (None, state))
        if "state" in self.named:
            return True
        refuse_forgetful_calls(self.agent, observations)
        if not isinstance(state, dict | tuple | list) or state:
            warn_user(
                "the agent returns more than its action, and has no argument named 'state' to take "
                "that back, so it is left out; if it is a memory, use a Trial"
            )
        return False

    def _answer(self, observations: Nested, offered: Json) -> tuple[Any, Json]:
        """What the agent returns, and the keywords that it took."""
        offered["deterministic"] = self._deterministic
        while True:
            wanted = self._keyword_sets[0] | {"action_masks"}
            keywords = {key: value for key, value in offered.items() if key in wanted}
            try:
                return self._call(copied(observations), **keywords), keywords
            except CarShareError:
                raise
            except Exception as error:
                blames_keyword = any(word in str(error) for word in ("keyword", *keywords))
                if not (blames_keyword and len(self._keyword_sets) > 1):
                    raise CarShareError(
                        f"the agent raised {type(error).__name__}: {error!s:.300}, "
                        f"when given {described(observations)}"
                    ) from error
                del self._keyword_sets[0]


def takes_masks(agent: Any) -> bool:
    """Whether the agent can be told which actions are allowed, as `MaskablePPO` can."""
    call = getattr(agent, "predict", agent)
    return callable(call) and "action_masks" in _parameters_of(call)[0]


def described(observations: Nested) -> str:
    """The type and shape of a batch, for an error message."""
    arrays = [f"a {each.dtype} array of shape {each.shape}" for each in arrays_in(observations)]
    is_nested = isinstance(observations, dict | tuple)
    return f"a {type(observations).__name__} of {', '.join(arrays)}" if is_nested else arrays[0]


def _parameters_of(call: Callable[..., Any]) -> tuple[Json, bool]:
    """The default, or None, of each name that is free to be given, and whether it takes any."""
    try:
        parameters = inspect.signature(call).parameters
    except (TypeError, ValueError):  # compiled code may have no signature
        return {}, False
    bound = call.keywords.keys() if isinstance(call, functools.partial) else set()
    free = {
        name: None if entry.default is entry.empty else entry.default
        for name, entry in parameters.items()
        if name not in bound
    }
    return free, any(entry.kind is entry.VAR_KEYWORD for entry in parameters.values())


def _callable_of(agent: Any, space: Space, deterministic: bool) -> Callable[..., Any]:
    if not deterministic and getattr(agent, "use_sde", False):
        raise CarShareError(
            "a model with use_sde draws its noise only as it trains; score it deterministically"
        )
    if not deterministic and hasattr(agent, "exploration_rate"):
        return _epsilon_greedy(agent)
    torch = sys.modules.get("torch")
    if torch and isinstance(agent, torch.nn.Module) and not hasattr(agent, "predict"):
        return _module_call(agent, space, deterministic)
    if may_be_jax(agent):
        return JaxCall(agent, space, deterministic)
    call = getattr(agent, "predict", agent)
    if not callable(call):
        raise CarShareError(
            f"an agent needs a predict method or must be a function, unlike {agent!r:.60}; "
            "load_agent turns a name or a path into one"
        )
    return call


def _epsilon_greedy(model: Any) -> Callable[..., Any]:
    """DQN tosses one coin for a whole batch, which would tie the fleets together."""

    def predict(observations: Nested, deterministic: bool) -> Ints:
        actions = model.predict(observations, deterministic=True)[0]
        explores = np.random.random(len(actions)) < model.exploration_rate
        return np.where(
            explores, np.random.randint(model.action_space.n, size=len(actions)), actions
        )

    return predict


def _module_call(
    module: "torch.nn.Module", space: Space, deterministic: bool
) -> Callable[..., Any]:
    """A module may give actions, a distribution of them, or a logit or a chance for each level."""
    import torch

    for part in module.modules():
        # A scripted part keeps only the name of its class, and a frozen one has no mode.
        names = [getattr(part, "original_name", ""), *(k.__name__ for k in type(part).__mro__)]
        if getattr(part, "training", False) and any("BatchNorm" in name for name in names):
            raise CarShareError(
                "the module has batch normalisation in training mode, so its answer depends on "
                "the rest of the batch; call its eval() first"
            )
    weights = (each for each in module.parameters() if each.is_floating_point())
    weight = next(weights, torch.zeros(1))
    can_be_told = not deterministic and "deterministic" in _parameters_of(module.forward)[0]
    keywords = {"deterministic": False} if can_be_told else {}

    def as_tensor(array: NDArray[np.number]) -> torch.Tensor:
        dtype = weight.dtype if array.dtype.kind == "f" else None
        return torch.as_tensor(array, dtype=dtype, device=weight.device)

    def call(observations: Nested) -> Any:
        with torch.no_grad():
            answer = module(map_arrays(as_tensor, observations), **keywords)
        if isinstance(answer, tuple):
            raise DroppedStateError("the module returns more than its action")
        if torch.is_tensor(answer) and _is_by_level(answer, observations, space):
            rounding = max(1e-4, 4 * torch.finfo(answer.dtype).eps)
            are_chances = (answer >= 0).all() and ((answer.sum(-1) - 1).abs() < rounding).all()
            answer = torch.distributions.Categorical(logits=answer.log() if are_chances else answer)
        if isinstance(answer, torch.distributions.Distribution):
            return answer.mode if deterministic else answer.sample()
        return answer

    return call


def _is_by_level(answer: "torch.Tensor", observations: Nested, space: Space) -> bool:
    """Whether a tensor has an entry for each action, and not an action for each observation."""
    if not (answer.is_floating_point() and answer.shape[-1:] == (getattr(space, "n", -1),)):
        return False
    return answer.ndim == 2 or next(arrays_in(observations)).ndim <= 1
