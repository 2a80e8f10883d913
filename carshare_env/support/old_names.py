"""Old module names that users' pickles, saved models and run folders still hold."""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any


class _Moved:
    """An import hook, so that nothing is imported until an old name is asked for."""

    def __init__(self, places: dict[str, str]) -> None:
        self.places = places

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in self.places else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(self.places[module.__name__])


def keep_old_names(package: str, places: dict[str, str]) -> None:
    """Make each key of `places` import the module that it maps to.

    Both are within `package`, unless the new name starts with that of another of our packages.
    """
    full = {
        f"{package}.{old}": new if new.startswith("carshare_") else f"{package}.{new}"
        for old, new in places.items()
    }
    sys.meta_path.insert(0, _Moved(full))


def moved_into(folder: str, names: str) -> dict[str, str]:
    """The `places` of modules that kept their names and moved into `folder` from just above it."""
    above, dot, _ = folder.rpartition(".")
    return {f"{above}{dot}{name}": f"{folder}.{name}" for name in names.split()}
