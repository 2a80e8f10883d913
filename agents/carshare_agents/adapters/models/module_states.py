"""Leaving a user's neural network as it was, although calling it can change it."""

import functools
import inspect
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any


@contextmanager
def left_unchanged(agent: Any) -> Iterator[None]:
    """Put back the training modes, batch statistics and random streams of the agent's modules.

    Stable-Baselines3's `predict` changes the mode, and a call in training mode the statistics.
    """
    torch, nnx = sys.modules.get("torch"), sys.modules.get("flax.nnx")
    with ExitStack() as undo:
        for module in objects_of(agent):
            if nnx and isinstance(module, nnx.Module):
                undo.callback(nnx.update, module, nnx.state(nnx.clone(module)))
            elif torch and isinstance(module, torch.nn.Module):
                for part in module.modules():
                    if getattr(part, "training", False):
                        undo.callback(setattr, part, "training", True)
                for buffer in module.buffers():
                    undo.callback(buffer.data.copy_, buffer.detach().clone())
        yield


def objects_of(agent: Any) -> list[Any]:
    """The agent, and what it holds or its code names."""
    held = [agent, getattr(agent, "policy", None), getattr(agent, "__self__", None)]
    held += getattr(agent, "__dict__", {}).values()
    if isinstance(agent, functools.partial):
        held += [*objects_of(agent.func), *agent.args, *agent.keywords.values()]
    elif inspect.isfunction(agent):
        with suppress(ValueError):  # a name that is not bound yet
            named = inspect.getclosurevars(agent)
            held += [*named.nonlocals.values(), *named.globals.values()]
        held += agent.__defaults__ or ()
    return held
