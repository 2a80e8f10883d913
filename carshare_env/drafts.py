"""Replacing several files of a folder as one result.

One rename marks a draft as whole. Until then the old files are untouched, and after it only
removals and renames remain, which the next command finishes if this one is killed.
"""

import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from carshare_env.files import draft_name, writing

# Holds an empty file for each path to remove.
_STALE = ".stale"


@contextmanager
def draft_folder(folder: Path, stale: Iterable[Path] = ()) -> Iterator[Path]:
    """Yield an empty folder, whose files go into `folder` once all are written."""
    draft = folder / draft_name()
    with writing(folder, draft):
        draft.mkdir(parents=True)
        try:
            yield draft
            publish(draft, folder, stale)
        finally:
            shutil.rmtree(draft, ignore_errors=True)


def publish(draft: Path, folder: Path, stale: Iterable[Path] = ()) -> None:
    """Remove the `stale` files and folders of `folder`, and move the draft's files into it."""
    with writing(folder, draft):
        for source in _files(draft):
            if (target := folder / source).is_dir():
                raise IsADirectoryError(f"{target} is a folder")
        for path in stale:
            mark = draft / _STALE / path.relative_to(folder)
            mark.parent.mkdir(parents=True, exist_ok=True)
            mark.touch()
        try:
            draft.replace(folder / draft_name(".whole"))
            finish_publishing(folder)
        except KeyboardInterrupt:
            finish_publishing(folder)
            raise


def finish_publishing(folder: Path) -> None:
    """Move in any draft that was whole when its command ended."""
    for whole in list(folder.glob(".*.part.whole")):
        if (whole / _STALE).exists():
            for name in _files(whole / _STALE):
                _remove(folder / name)
            shutil.rmtree(whole / _STALE)
        for name in _files(whole):
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            os.replace(whole / name, folder / name)
        shutil.rmtree(whole)


def _files(folder: Path) -> list[Path]:
    return sorted(path.relative_to(folder) for path in folder.rglob("*") if path.is_file())


def _remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)
