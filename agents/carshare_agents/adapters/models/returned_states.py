"""An agent that returns something beside its action, and has no `state` argument to take it back.

That may be a critic's value, which a score can leave out, or a memory, which it must not. We do not
hand a memory to an argument that we would have to guess. We only find out if there may be one.
"""

import functools
import inspect
from collections.abc import Callable, Iterator, Sequence

from carshare_agents.adapters.batches import Nested
from carshare_agents.adapters.models.module_states import objects_of
from carshare_env import CarShareError
from carshare_env.support.errors import USE_A_TRIAL
from carshare_env.support.types import Json

Ask = Callable[..., object]  # an agent's function; as `ask`, its observations are filled in


class DroppedStateError(CarShareError):
    """The agent's memory would be lost."""

    def __init__(self, cause: str) -> None:
        super().__init__(f"{cause}; if that is no memory, return the action alone; {USE_A_TRIAL}")


def reads(ask: Ask, *arguments: object, **keywords: object) -> bool:
    """Whether the agent makes use of these arguments: it takes them, and fails on nonsense."""
    nonsense = [object() for _ in arguments], {name: object() for name in keywords}
    return _runs(ask, arguments, keywords) and not _runs(ask, *nonsense)


def refuse_spare_arguments(function: Ask, ask: Ask, parts: Sequence[object]) -> None:
    """Refuse a `function` that can be given any of the `parts` that it returned."""
    for arguments, keywords in _ways_back(function, parts):
        if reads(ask, *arguments, **keywords):
            names = " and ".join(map(repr, keywords)) or "a second argument"
            raise DroppedStateError(
                f"the agent returns more than its action, and can take that back as {names}, but "
                "only an argument named 'state' is handed back"
            )


def refuse_forgetful_calls(agent: object, observations: Nested) -> None:
    """Refuse an agent that passes on the state of a model, as `lambda obs: model.predict(obs)`."""
    for held in (*objects_of(agent), *getattr(agent, "__dict__", {}).values()):
        if held is agent or not callable(predict := getattr(held, "predict", None)):
            continue
        ask = functools.partial(predict, observations)
        if _runs(ask, (), {"state": None}) and not _runs(ask, (), {"state": object()}):
            raise DroppedStateError(
                f"the agent returns the state of a {type(held).__name__}, and has no argument "
                "named 'state' to take it back"
            )


def _runs(ask: Ask, arguments: Sequence[object], keywords: Json) -> bool:
    try:
        ask(*arguments, **keywords)
    except Exception:  # this runs the user's code
        return False
    return True


def _ways_back(function: Ask, parts: Sequence[object]) -> Iterator[tuple[Sequence[object], Json]]:
    """Each part for each spare argument, and the parts spread over them, as an LSTM's h and c."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):  # compiled code may have no signature
        parameters = inspect.signature(lambda *_: None).parameters.values()
    taken = {"action_masks", "episode_start", *getattr(function, "keywords", ())}
    spare = [
        each.name
        for each in parameters
        if each.name not in taken
        and each.default is not each.empty
        and not isinstance(each.default, bool | str)
    ]
    kinds = {each.kind for each in parameters}
    if inspect.Parameter.VAR_KEYWORD in kinds:  # whose names stand in its code, as strings
        words = getattr(getattr(function, "__code__", None), "co_consts", ())
        spare += [word for word in words if isinstance(word, str) and word.isidentifier()]
    for part in parts:
        yield from (((), {name: part}) for name in spare)
        if inspect.Parameter.VAR_POSITIONAL in kinds:
            yield (part,), {}
    for several in (parts[1:], *(part for part in parts if isinstance(part, tuple | list))):
        yield (), dict(zip(spare, several, strict=False))
