"""Replacing several files as one result: all of them, or none.

In a folder, one rename marks a draft as whole. Until then the old files are untouched. After it
only removals and renames remain, which the next command finishes if this one is killed. If one of
them fails, as for a file that Windows holds open, the others are undone.
"""

import os
import shutil
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from carshare_env.support.files import draft_name, file_behind, is_scratch, replace_file, writing

# Holds an empty file for each path to remove.
_STALE = ".stale"


def write_together(writers: Mapping[Path, Callable[[Path], None]]) -> None:
    """Call each writer with a draft path, and then replace the paths together."""
    drafts = {path: path.with_name(draft_name(path.suffix)) for path in writers}
    try:
        for path, write in writers.items():
            with writing(path, drafts[path]):
                write(drafts[path])
        _replace_together(drafts, removed=[])
    finally:
        _discard(drafts.values())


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
    """Remove the `stale` files and folders of `folder`, and move the draft's files into it.

    If that fails, both `folder` and the draft stay as they were.
    """
    whole = folder / draft_name(".whole")
    with writing(folder, draft):
        for path in stale:
            mark = draft / _STALE / path.relative_to(folder)
            mark.parent.mkdir(parents=True, exist_ok=True)
            mark.touch()
        try:
            draft.replace(whole)
            _move_in(whole, folder)
        except KeyboardInterrupt:
            finish_publishing(folder)
            raise
        except Exception:
            if whole.exists():
                whole.rename(draft)
            shutil.rmtree(draft / _STALE, ignore_errors=True)
            raise


def finish_publishing(folder: Path) -> None:
    """Move in any draft that was whole when its command ended."""
    for whole in list(folder.glob(".*.part.whole")):
        _move_in(whole, folder)


def _move_in(whole: Path, folder: Path) -> None:
    """The draft keeps all its files until the end, so this can be done again after a kill."""
    marks = whole / _STALE
    stale = [folder / mark.relative_to(marks) for mark in _files_in(marks)]
    drafts = {
        folder / file.relative_to(whole): file
        for file in _files_in(whole)
        if marks not in file.parents and not is_scratch(file)
    }
    old_files = (file for path in stale for file in _files_in(path))
    _replace_together(drafts, removed=[file for file in old_files if file not in drafts])
    for path in stale:
        _remove_empty_folders(path)
    shutil.rmtree(whole.rename(folder / draft_name()), ignore_errors=True)


def _replace_together(drafts: Mapping[Path, Path], removed: list[Path]) -> None:
    """Give each path the content of its draft, and remove others. A failure undoes it all."""
    spares: set[Path] = set()

    def spare_beside(path: Path) -> Path:
        spares.add(spare := path.with_name(draft_name()))
        return spare

    def restore(spare: Path, path: Path) -> None:
        spares.remove(spare)  # if this fails too, the spare is the only copy
        os.replace(spare, path)

    with ExitStack() as undo:
        undo.callback(_discard, spares)
        for path in removed:
            with writing(path, aside := spare_beside(path)):
                os.replace(path, aside)
            undo.callback(restore, aside, path)
        for path, draft in drafts.items():
            with writing(path, draft):
                target = file_behind(path)
                if target.is_dir():
                    raise IsADirectoryError("it is a folder")
                target.parent.mkdir(parents=True, exist_ok=True)
                old = _second_name(target, spare_beside(target)) if target.exists() else None
                replace_file(_second_name(draft, spare_beside(target)), target)
            if old:
                undo.callback(restore, old, target)
            else:
                undo.callback(os.unlink, target)
        undo.pop_all()
    _discard(spares)


def _second_name(file: Path, name: Path) -> Path:
    """A hard link, or a copy where the file system has none."""
    try:
        os.link(file, name)
    except OSError:
        shutil.copy2(file, name)
    return name


def _files_in(path: Path) -> list[Path]:
    """The files within a folder, or the file or link itself."""
    if path.is_dir() and not path.is_symlink():
        return [file for part in sorted(path.iterdir()) for file in _files_in(part)]
    return [path] if os.path.lexists(path) else []


def _discard(files: Iterable[Path]) -> None:
    for file in files:
        with suppress(OSError):
            file.unlink()


def _remove_empty_folders(path: Path) -> None:
    for folder, _, _ in os.walk(path, topdown=False):
        with suppress(OSError):
            os.rmdir(folder)
