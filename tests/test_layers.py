import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
LAYERS = [
    "carshare_env",
    "baselines/carshare_baselines",
    "agents/carshare_agents",
    "training/carshare_training",
]


@pytest.mark.parametrize("layer", range(len(LAYERS)))
def test_a_package_imports_only_those_before_it(layer):
    imported = set()
    for path in (ROOT / LAYERS[layer]).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                imported |= {alias.name.split(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                imported.add(node.module.split(".")[0])
    ours = {name for name in imported if name.startswith("carshare_")}
    assert ours == {Path(folder).name for folder in LAYERS[: layer + 1]}
