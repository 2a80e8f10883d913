"""Starting a Ray that talks to nothing but this machine."""

import atexit
import os
import secrets
import shutil
import site
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import Any

from carshare_env.support.errors import require_extra
from carshare_env.support.types import Json

_HOME_KEY = "USERPROFILE" if os.name == "nt" else "HOME"
# One for the whole process, since Ray goes on using the first that it reads.
_TOKEN = secrets.token_hex(32)


def start_local_ray(runtime_env: Json | None = None, **options: Any) -> None:
    """`ray.init` on the loopback address, with no dashboard and no usage statistics."""
    home_of_workers = {_HOME_KEY: str(Path.home())}
    for_workers = dict(runtime_env or {})
    for_workers["env_vars"] = home_of_workers | for_workers.get("env_vars", {})
    with confined_ray() as ray:
        ray.init("local", include_dashboard=False, runtime_env=for_workers, **options)


@contextmanager
def confined_ray() -> Iterator[ModuleType]:
    """Yield Ray, set so that the services it starts meanwhile keep to this machine."""
    os.environ["RAY_USAGE_STATS_ENABLED"] = "0"
    # Despite its name, this holds on Linux too. Ray reads it when it is imported.
    os.environ["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] = "0"
    ray = require_extra("ray", "ray")
    require_extra("ray._private.ray_constants", "ray").ENABLE_RAY_CLUSTER = False

    # Even with statistics off, Ray asks the clouds' metadata addresses where it is running,
    # unless it finds this file in its home. Its services get a home that has one.
    home = tempfile.mkdtemp(prefix="carshare-ray-")
    atexit.register(shutil.rmtree, home, ignore_errors=True)
    Path(home, "ray_bootstrap_config.yaml").write_text("{}\n")
    for_services = {
        _HOME_KEY: home,
        "PYTHONUSERBASE": site.getuserbase(),  # keeps what `pip install --user` put in the old one
        "RAY_AUTH_TOKEN": _TOKEN,  # Ray would keep it in a home they do not share
    }
    before = {key: os.environ[key] for key in for_services if key in os.environ}
    os.environ.update(for_services)
    try:
        yield ray
    finally:
        for key in for_services:
            del os.environ[key]
        os.environ.update(before)
