"""Starting a Ray that talks to nothing but this machine."""

import atexit
import os
import secrets
import shutil
import site
import tempfile
from pathlib import Path
from typing import Any

from carshare_env.errors import require_extra


def start_local_ray(runtime_env: dict[str, Any] | None = None, **options: Any) -> None:
    """`ray.init` on the loopback address, with no dashboard and no usage statistics."""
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
    home_key = "USERPROFILE" if os.name == "nt" else "HOME"
    for_services = {
        home_key: home,
        "PYTHONUSERBASE": site.getuserbase(),  # keeps what `pip install --user` put in the old one
        "RAY_AUTH_TOKEN": secrets.token_hex(32),  # Ray would keep it in a home they do not share
    }
    for_workers = dict(runtime_env or {})
    for_workers["env_vars"] = {home_key: str(Path.home()), **for_workers.get("env_vars", {})}

    before = {key: os.environ[key] for key in for_services if key in os.environ}
    os.environ.update(for_services)
    try:
        ray.init("local", include_dashboard=False, runtime_env=for_workers, **options)
    finally:
        for key in for_services:
            del os.environ[key]
        os.environ.update(before)
