"""The Python examples in the README and the docs run, and their links lead somewhere.

The blocks of a page share one namespace and one temporary folder. `<!-- not run -->` on the line
above a block leaves it out, though it must still parse. `<!-- needs NAME -->` does so unless
that module is installed.
"""

import ast
import json
import re
import runpy
import sys
import types
from importlib.util import find_spec
from pathlib import Path

import pytest

import carshare_env

ROOT = Path(__file__).parents[1]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").rglob("*.md"))]
NOT_RUN = "<!-- not run -->"
_FENCED = re.compile(r"^( *)```(\w*)[^\n]*\n(.*?)^ *```", re.MULTILINE | re.DOTALL)
_LINK = re.compile(r"\]\((?!\w+:)([^)#\s]*)(?:#([^)\s]*))?\)")

_TRAINING_PAGES = ("training.md", "jax.md")


def name_of(page):
    return str(page.relative_to(ROOT))


def run_examples(page, namespace):
    text = page.read_text(encoding="utf-8")
    for block in _FENCED.finditer(text):
        indent, language, code = block.groups()
        if language != "python":
            continue
        above = text[: block.start()]
        # Blank lines in front make a traceback point at the page's own line.
        source = "\n" * (above.count("\n") + 1) + re.sub(f"(?m)^{indent}", "", code)
        tree = ast.parse(source, str(page))
        needs = re.search(r"<!-- needs (\w+) -->\s*\Z", above)
        if not above.rstrip().endswith(NOT_RUN) and (not needs or find_spec(needs[1])):
            exec(compile(tree, str(page), "exec"), namespace)


def prose_of(page):
    return _FENCED.sub("", page.read_text(encoding="utf-8"))


def broken_links(page):
    broken = []
    for path, anchor in _LINK.findall(re.sub(r"`[^`\n]*`", "", prose_of(page))):
        target = page.parent / path if path else page
        if not target.exists():
            broken.append(path)
        elif anchor and target.suffix == ".md":
            headings = re.findall(r"(?m)^#+ (.*)", prose_of(target).lower())
            if anchor not in [re.sub(r"[^\w -]", "", text).replace(" ", "-") for text in headings]:
                broken.append(f"{path}#{anchor}")
    return broken


@pytest.mark.parametrize(
    "page",
    [pytest.param(p, marks=pytest.mark.slow) if p.name in _TRAINING_PAGES else p for p in PAGES],
    ids=name_of,
)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "minari"))
    module = types.ModuleType("docs_page")  # dataclasses and pickle look a class's module up
    monkeypatch.setitem(sys.modules, module.__name__, module)
    run_examples(page, vars(module))


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    assert broken_links(page) == []


@pytest.fixture
def leaderboard(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    return types.SimpleNamespace(**runpy.run_path(str(ROOT / "benchmarks/leaderboard_tables.py")))


def test_the_leaderboards_tables_are_those_of_its_results(leaderboard):
    pages = leaderboard.filled_pages()
    assert {page.stem for page in pages} >= {"README", "leaderboard", "suite"}
    assert pages == {page: page.read_text(encoding="utf-8") for page in pages}


def test_all_that_the_leaderboard_lists_has_its_seeds(leaderboard):
    published = {entry.agent: len(entry.runs) for entry in leaderboard.standings().ranked}
    assert published == {entrant.name: 50 for entrant in leaderboard.ENTRANTS}
    seeds = {board.name: board.seeds for board in leaderboard.BOARDS}
    learnt = [row for row in leaderboard.read_results().values() if row["steps"]]
    assert all(row["seeds"] == seeds[row["board"]] >= 5 for row in learnt)


def test_the_version_is_the_same_everywhere():
    version = carshare_env.__version__
    assert f"\nversion: {version}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")
    assert f"\n## {version}\n" in (ROOT / "CHANGELOG.md").read_text(encoding="utf-8")


def test_the_notebook_is_stored_without_outputs():
    cells = json.loads((ROOT / "examples/quickstart.ipynb").read_text(encoding="utf-8"))["cells"]
    assert cells and not any(cell.get("outputs") or cell.get("execution_count") for cell in cells)


def test_a_failing_example_is_caught_at_its_line(tmp_path):
    page = tmp_path / "page.md"
    page.write_text(
        f"```python\nx = 0\n```\n{NOT_RUN}\n```python\nx = 1\n```\n"
        "- In a list:\n  ```python\n  1 / x\n  ```\n"
    )
    with pytest.raises(ZeroDivisionError) as caught:
        run_examples(page, {})
    assert caught.traceback[-1].lineno + 1 == 10


def test_a_broken_link_is_caught(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("# A `title`\n[a](#a-title) [b](page.md#none) [c](gone.md) [d](mailto:x)")
    assert broken_links(page) == ["page.md#none", "gone.md"]


@pytest.mark.parametrize("world", ["network", "bookings", "regimes", "relocation"])
def test_every_worlds_page_has_the_same_headings(world):
    own, station = (prose_of(ROOT / f"docs/{name}.md") for name in (world, "station"))
    assert re.findall(r"(?m)^## .*", own) == re.findall(r"(?m)^## .*", station)
