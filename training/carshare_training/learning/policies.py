"""Fitting a preset's tuned network to another scenario, or to another policy class."""

import importlib
from typing import Any

from carshare_agents.learning.worlds import rules_of
from carshare_env import CarShareError, load_scenario
from carshare_env.runtime.task import Task
from carshare_training.hyperparams import Settings, with_layout

_NETWORKS = "carshare_agents.networks."


def untie_from_preset(settings: Settings, task: Task, keeps_policy: bool) -> None:
    """Take out of the network's settings what holds only for the preset that they were tuned on."""
    network = settings.get("policy_kwargs", {})
    network.pop("features_extractor_kwargs", None)
    # Hidden layers let the time of day change how the price follows the fleet.
    if network.get("net_arch") == [] and not (keeps_policy and task.scenario.constant_demand):
        network["net_arch"] = [32, 32]


def tied_to_task(settings: Settings, task: Task, preset: str) -> Settings:
    """The settings, with the task's layout if their policy takes one."""
    if not isinstance(settings.get("policy_kwargs") or {}, dict):
        raise CarShareError("set policy_kwargs by its parts, as in policy_kwargs.net_arch=[32]")
    if not _takes_layout(str(settings.get("policy"))):
        return settings
    is_preset = load_scenario(preset) == task.scenario.without_promise()
    wrappers = {"frames": settings.get("frame_stack"), "has_start": "start_from" in settings}
    if any(wrappers.values()):
        network = settings.get("policy_kwargs") or {}
        told = {
            "layout": rules_of(task).scenario.to_dict(),
            **network.get("features_extractor_kwargs", {}),
        }
        told |= {key: value for key, value in wrappers.items() if value}
        return {**settings, "policy_kwargs": {**network, "features_extractor_kwargs": told}}
    return with_layout(settings, preset if is_preset else rules_of(task).scenario.to_dict())


def imported(name: str) -> Any:
    """The object that a dotted name such as package.module.Class stands for."""
    module, _, attribute = str(name).rpartition(".")
    try:
        return getattr(importlib.import_module(module), attribute)
    except (ImportError, AttributeError, ValueError):
        raise CarShareError(f"cannot import {name!r}; give it as package.module.Class") from None


def _takes_layout(policy: str) -> bool:
    # Our own classes go by name, so that planning a run need not wait for torch.
    if "." not in policy or policy.startswith(_NETWORKS):
        return policy.startswith(f"{_NETWORKS}Request")
    return bool(getattr(imported(policy), "takes_layout", False))
