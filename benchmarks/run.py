"""Run the benchmarks named on the command line, or all of them, and print Markdown tables."""

import os
import platform
import subprocess
import sys
from pathlib import Path

BENCHMARKS = (
    "stepping",
    "overheads",
    "solvers",
    "oracle",
    "worlds",
    "in_jax",
    "commands",
    "trip_log",
    "learners",
)
# On matrices this small, more threads would slow the dense peer tenfold and flatter us.
ONE_BLAS_THREAD = {"OPENBLAS_NUM_THREADS": "1"}
NO_CACHE = {"CARSHARE_CACHE": "off"}


def main(names: list[str]) -> None:
    for name in set(names) - set(BENCHMARKS):
        sys.exit(f"unknown benchmark {name!r}; choose from {', '.join(BENCHMARKS)}")
    print(f"Python {platform.python_version()}, {os.cpu_count()} cores, {platform.machine()}")
    for name in names or BENCHMARKS:
        print(f"\n## {name}\n\n| work | result |\n|---|---|", flush=True)
        # A process each, so that one's threads and memory are not another's burden.
        script = Path(__file__).with_name(f"{name}.py")
        settings = {} if name == "commands" else ONE_BLAS_THREAD | NO_CACHE
        subprocess.run([sys.executable, script], check=True, env=os.environ | settings)


if __name__ == "__main__":
    main(sys.argv[1:])
