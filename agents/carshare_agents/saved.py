"""Finding and loading stored agents."""

import contextlib
import inspect
import json
import os
import zipfile
from pathlib import Path
from typing import Any

from carshare_agents.adapters.models.model_zips import load_model
from carshare_agents.adapters.wrappers.layers import Env
from carshare_agents.adjusting import AdjustPrice
from carshare_agents.bookings.slot_values import SlotCostAgent
from carshare_agents.kinds.baseline_agents import solved_again
from carshare_agents.kinds.fitted_agent import FittedAgent
from carshare_agents.kinds.neural_agent import NeuralAgent
from carshare_agents.kinds.priced_agent import FORMAT_VERSION, PricedAgent
from carshare_agents.kinds.table_agent import TableAgent
from carshare_agents.network.pool_values import PoolCostAgent
from carshare_agents.relocation.station_values import StationCostAgent
from carshare_baselines.worlds import ALL_BASELINES
from carshare_env import CarShareError
from carshare_env.runtime.task import Task
from carshare_env.support.errors import known_name, unknown_name
from carshare_env.support.files import read_text, shell_word
from carshare_env.support.types import Json, JsonView

AGENT_FILE = "agent.json"
MODEL_FILE = "model.zip"
RUN_FILE = "run.json"
_MAX_FILE_BYTES = 500_000_000
_LANES_OF_A_RUN = 32
_KINDS: Json = {
    "table": TableAgent,
    "baseline": solved_again,
    "fitted": FittedAgent,
    "neural": NeuralAgent,
    "pool costs": PoolCostAgent,
    "slot costs": SlotCostAgent,
    "station costs": StationCostAgent,
}
SHIPPED_FOLDER = Path(__file__).parent / "trained"


def shipped_agents() -> list[str]:
    """The names of the trained agents that come with the package."""
    return sorted(path.stem for path in SHIPPED_FOLDER.glob("*.json"))


def is_stored(path: Path) -> bool:
    """Whether the user has an agent or a run here, which goes before ours of the same name."""
    return any(file.is_file() for file in (path, path / AGENT_FILE, path / RUN_FILE))


def names_a_baseline(name: str) -> bool:
    """Whether a command's agent is a baseline, and not stored. A name of neither is refused."""
    names = [*ALL_BASELINES, *shipped_agents()]
    is_path = Path(name).exists() or Path(f"{name}.zip").exists()
    if name.lower() not in names and name.replace("-", "_").isidentifier() and not is_path:
        raise unknown_name("agent", name, names)
    return name.lower() in ALL_BASELINES and not is_stored(Path(name))


def load_agent(source: str | os.PathLike[str]) -> Any:
    """Load a shipped agent by name, a run folder, an agent's JSON file or a Stable-Baselines3 zip.

    Only a zip needs torch, and only a zip can run code as it loads: load those you trust. A model
    that was trained under `VecNormalize` gets the statistics saved beside it, for `score`.
    """
    path = Path(os.path.expanduser(source))
    if isinstance(source, str) and source.lower() in shipped_agents() and not is_stored(path):
        path = SHIPPED_FOLDER / f"{source.lower()}.json"
    elif path.is_dir():
        if not (path / AGENT_FILE).exists():
            if (path / MODEL_FILE).exists() and (path / RUN_FILE).exists():
                return load_run_model(path)
            mend = "name the folder of a finished run"
            if (path / RUN_FILE).exists():
                mend = f"finish its training with: carshare train --resume --out {shell_word(path)}"
            raise CarShareError(f"{path} holds no {AGENT_FILE}; {mend}")
        path /= AGENT_FILE
    elif not path.exists():
        if os.path.isfile(f"{path}.zip"):
            return load_model(Path(f"{path}.zip"))
        if not path.suffix and len(path.parts) <= 1:
            raise unknown_name("agent", os.fspath(source), shipped_agents())
        raise CarShareError(f"{path}: no such file or folder; check the path")
    is_zip = path.suffix.lower() == ".zip" or zipfile.is_zipfile(path)
    return load_model(path) if is_zip else _load_plain(path)


def agent_from(stored: JsonView) -> PricedAgent:
    """The agent whose `content` this is."""
    content = dict(stored)
    if (version := content.pop("format_version")) != FORMAT_VERSION:
        raise CarShareError(f"its format_version is {version!r}; upgrade carshare-env")
    kind = _KINDS[known_name("kind of agent", content.pop("kind", "table"), _KINDS)]
    content["task"] = Task.from_stored(content.pop("env"))
    if "start" in content:
        content["start"] = agent_from(content["start"])
    keys = inspect.signature(kind).parameters
    wanted = [key for key in keys if key in content or keys[key].default is keys[key].empty]
    return kind(**{key: content[key] for key in wanted})


def _load_plain(path: Path) -> PricedAgent:
    text = read_text(path, _MAX_FILE_BYTES)
    try:
        return agent_from(json.loads(text))
    except (
        ValueError,
        LookupError,
        TypeError,
        AttributeError,
        OverflowError,
        RecursionError,
    ) as error:
        cause = f"it has no {error}" if isinstance(error, KeyError) else error
        raise CarShareError(f"{path}: not a saved agent that can be read: {cause}") from None


def load_run_model(folder: Path) -> Any:
    """A run's model, with the `task` that it was trained for, and any start and stack of frames."""
    model = load_model(folder / MODEL_FILE)
    with contextlib.suppress(ValueError, LookupError, TypeError):  # it can act without these
        run = json.loads(read_text(folder / RUN_FILE, _MAX_FILE_BYTES))
        model.task = Task.from_stored(run["env"])
        if {"start_from", "frame_stack"} & run["settings"].keys():
            from carshare_env.sb3 import CarShareVecEnv  # which imports torch

            fleets = CarShareVecEnv(model.task, _LANES_OF_A_RUN, with_info=False)
            model.env = with_frames(with_start(fleets, run["settings"]), run["settings"])
    return model


def with_start(env: Env, settings: JsonView) -> Env:
    """A VecEnv with the start that a run's settings name, if any. It is the innermost wrapper."""
    start = settings.get("start_from")
    return env if start is None else AdjustPrice(env, agent_from(start))


def with_frames(env: Env, settings: JsonView) -> Env:
    """A VecEnv with the stack of frames that they ask for, if any. It is the outermost wrapper."""
    from stable_baselines3.common.vec_env import VecFrameStack

    return VecFrameStack(env, frames) if (frames := settings.get("frame_stack", 1)) > 1 else env
