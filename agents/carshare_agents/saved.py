"""Finding and loading stored agents."""

import json
import os
import zipfile
from pathlib import Path
from typing import Any

from carshare_agents.table_agent import TableAgent
from carshare_env import CarShareError
from carshare_env.errors import require_extra, unknown_name

AGENT_FILE = "agent.json"
MODEL_FILE = "model.zip"
RUN_FILE = "run.json"
SHIPPED_FOLDER = Path(__file__).parent / "trained"


def shipped_agents() -> list[str]:
    """The names of the trained agents that come with the package."""
    return sorted(path.stem for path in SHIPPED_FOLDER.glob("*.json"))


def is_stored(path: Path) -> bool:
    """Whether the user has an agent or a run here, which goes before ours of the same name."""
    return any(file.is_file() for file in (path, path / AGENT_FILE, path / RUN_FILE))


def load_agent(source: str | os.PathLike[str]) -> Any:
    """Load a shipped agent by name, a run folder, an agent's JSON file or a Stable-Baselines3 zip.

    Only a zip needs torch, and only a zip can run code as it loads: load those you trust.
    """
    path = Path(os.path.expanduser(source))
    if isinstance(source, str) and source.lower() in shipped_agents() and not is_stored(path):
        path = SHIPPED_FOLDER / f"{source.lower()}.json"
    elif path.is_dir():
        if not (path / AGENT_FILE).exists():
            mend = "name the folder of a finished run"
            if (path / RUN_FILE).exists():
                mend = f"finish its training with: carshare train --resume --out {path}"
            raise CarShareError(f"{path} holds no {AGENT_FILE}; {mend}")
        path /= AGENT_FILE
    elif not path.exists():
        if os.path.isfile(f"{path}.zip"):
            return load_model(Path(f"{path}.zip"))
        if not path.suffix and len(path.parts) <= 1:
            raise unknown_name("agent", os.fspath(source), shipped_agents())
        raise CarShareError(f"{path}: no such file or folder; check the path")
    is_zip = path.suffix.lower() == ".zip" or zipfile.is_zipfile(path)
    return load_model(path) if is_zip else TableAgent.load(path)


def load_model(path: Path) -> Any:
    """Load a Stable-Baselines3 zip, working out its algorithm from what it holds."""
    try:
        with zipfile.ZipFile(path) as archive:
            data = json.loads(archive.read("data"))
        policy_module = data["policy_class"]["__module__"]
    except (zipfile.BadZipFile, KeyError, ValueError, TypeError):
        raise CarShareError(f"{path}: not a Stable-Baselines3 model, or a damaged one") from None
    if policy_module.startswith("sb3_contrib"):
        raise CarShareError(f"{path}: load sb3-contrib models in Python, and pass them to score")
    library = require_extra("stable_baselines3", "train")
    marks = {"exploration_fraction": "DQN", "target_entropy": "SAC", "policy_delay": "TD3"}
    marks["clip_range"] = "PPO"
    algorithm = next((name for key, name in marks.items() if key in data), "A2C")
    try:
        # Acting needs no replay buffer.
        return getattr(library, algorithm).load(path, device="cpu", buffer_size=1)
    except Exception as error:  # unpickling can raise anything
        raise CarShareError(f"{path}: cannot be loaded as {algorithm}: {error!s:.200}") from None
