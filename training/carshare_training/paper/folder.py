"""Recomputing the tables and figures of Currie et al. (2025), and writing them to a folder."""

from collections.abc import Callable, Sequence
from pathlib import Path

from carshare_env.support.file_sets import draft_folder, finish_publishing
from carshare_env.support.files import refuse_existing, write_csv, write_json, write_text
from carshare_env.support.types import Json
from carshare_training.learning.runs import package_versions
from carshare_training.paper.catalogue import EXHIBITS
from carshare_training.paper.exhibit import Exhibit
from carshare_training.paper.page import paper_page
from carshare_training.paper.printed import CREDIT
from carshare_training.reports.plots import save_figure

FORMAT_VERSION = 1
PAGE_FILE, RECORD_FILE = "index.html", "paper.json"
# Drawing a figure for its file and for the page, in the catalogue's units of work.
_DRAWING = 0.5


def check_folder(folder: Path, overwrite: bool) -> None:
    """Finish any interrupted write, and then refuse a folder with results unless `overwrite`."""
    finish_publishing(folder)
    refuse_existing(folder, overwrite)


def write_paper(
    folder: Path, names: Sequence[str], progress: Callable[[float, float], None]
) -> Json:
    """Compute `names`, write their files and the page, and give the record of them.

    The files of any other exhibits in the folder stay.
    """
    total, done = sum(EXHIBITS[name][1] + _DRAWING for name in names), 0.0
    exhibits = {}
    for name in names:
        progress(done, total)
        build, work = EXHIBITS[name]
        exhibits[name] = build()
        done += work
    page = paper_page(exhibits)
    entries = {}
    with draft_folder(folder) as draft:
        for name, exhibit in exhibits.items():
            progress(done, total)
            entries[name] = _write_exhibit(draft, name, exhibit)
            done += _DRAWING
        record = {"credit": CREDIT, "versions": package_versions(), "exhibits": entries}
        write_json(draft / RECORD_FILE, {"format_version": FORMAT_VERSION, **record})
        write_text(draft / PAGE_FILE, page)
    progress(total, total)
    return record


def _write_exhibit(folder: Path, name: str, exhibit: Exhibit) -> Json:
    columns, files = exhibit.columns, [f"{name}.csv"]
    write_csv(
        folder / files[0], columns, ([row.get(key) for key in columns] for row in exhibit.rows)
    )
    entry = {"title": exhibit.title, "notes": exhibit.notes, "files": files}
    if exhibit.figure is None:
        return {**entry, "rows": exhibit.rows}
    files.append(f"{name}.png")
    save_figure(exhibit.figure, folder / files[1])
    return entry
