"""An agent that returns something beside its action, and has no `state` argument to take it back.

That may be a critic's value, which a score can leave out, or a memory, which it must not. We do not
hand a memory to an argument that we would have to guess. We only find out if there may be one.
"""

import functools
import inspect
from collections.abc import Callable, Iterator, Sequence
from numbers import Real

from carshare_agents.adapters.batches import Nested
from carshare_agents.adapters.models.module_states import objects_of
from carshare_env import CarShareError
from carshare_env.support.errors import USE_A_TRIAL
from carshare_env.support.types import Json

Ask = Callable[..., object]  # an agent's function; as `ask`, its observations are filled in

# Words that name an option of a policy, whose default of None or 0 would suit a memory too.
_OPTIONS = {"mask", "masks", "noise", "epsilon", "eps", "temperature"}


class DroppedStateError(CarShareError):
    """The agent's memory would be lost."""

    def __init__(self, cause: str) -> None:
        super().__init__(f"{cause}; if that is no memory, return the action alone; {USE_A_TRIAL}")


def reads(ask: Ask, *arguments: object, **keywords: object) -> bool:
    """Whether the agent makes use of these arguments: it takes them, and fails on nonsense."""
    nonsense = [object() for _ in arguments], {name: object() for name in keywords}
    return _runs(ask, arguments, keywords) and not _runs(ask, *nonsense)


def refuse_spare_arguments(function: Ask, ask: Ask, parts: Sequence[object]) -> None:
    """Refuse a `function` that can be given any of the `parts` that it returned.

    They stand in the order of its answer, with None for one that is known to be its action.
    """
    for arguments, keywords in _ways_back(function, ask, parts):
        if reads(ask, *arguments, **keywords):
            names = " and ".join(map(repr, keywords)) or "a second argument"
            raise DroppedStateError(
                f"the agent returns more than its action, and can take that back as {names}, but "
                "only an argument named 'state' is handed back"
            )


def refuse_forgetful_calls(agent: object, observations: Nested) -> None:
    """Refuse an agent that passes on the state of a model, as `lambda obs: model.predict(obs)`."""
    for held in objects_of(agent):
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


def _ways_back(
    function: Ask, ask: Ask, parts: Sequence[object]
) -> Iterator[tuple[Sequence[object], Json]]:
    """Each part for each spare argument, and the parts spread over them, as an LSTM's h and c."""
    spare, takes_more = _spare_arguments(function)
    for place, part in enumerate(parts):
        for name, default in spare.items() if part is not None else ():
            # Even a setting is a memory if the part is worked out from it.
            if not _is_setting(name, default) or (place and _follows_from(ask, name, part, place)):
                yield (), {name: part}
        if takes_more and part is not None:
            yield (part,), {}
    for several in (parts[1:], *parts):
        if isinstance(several, tuple | list) and len(several) > 1:
            yield (), dict(zip(spare, several, strict=False))


def _is_setting(name: str, default: object) -> bool:
    """Whether an argument is a number such as a gain, or has the name of an option."""
    return (isinstance(default, Real) and default != 0) or bool(_OPTIONS & set(name.split("_")))


def _spare_arguments(function: Ask) -> tuple[Json, bool]:
    """The default of each argument that could be a memory, and whether it also takes `*args`."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):  # compiled code may have no signature
        return {}, True
    taken = {"action_masks", "episode_start", *getattr(function, "keywords", ())}
    spare = {
        each.name: each.default
        for each in parameters
        if each.name not in taken
        and each.default is not each.empty
        and not isinstance(each.default, bool | str)
    }
    kinds = {each.kind for each in parameters}
    if inspect.Parameter.VAR_KEYWORD in kinds:  # whose names stand in its code, as strings
        words = getattr(getattr(function, "__code__", None), "co_consts", ())
        spare |= {word: None for word in words if isinstance(word, str) and word.isidentifier()}
    return spare, inspect.Parameter.VAR_POSITIONAL in kinds


def _follows_from(ask: Ask, name: str, part: object, place: int) -> bool:
    """Whether the result at `place` changes when its `part` is passed as the argument `name`."""
    try:
        return repr(ask(**{name: part})[place]) != repr(part)  # type: ignore[index]
    except Exception:  # this runs the user's code
        return False
