import csv
import os
import stat
from pathlib import Path

import pytest

from carshare_env import CarShareError
from carshare_env.support.file_sets import draft_folder, write_together
from carshare_env.support.files import atomic_path, refuse_existing, write_csv, write_text


def test_an_interrupted_write_keeps_the_old_file(tmp_path):
    path = tmp_path / "results.txt"
    write_text(path, "old")
    with pytest.raises(KeyboardInterrupt), atomic_path(path) as draft:
        draft.write_text("half of the n")
        raise KeyboardInterrupt
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [(path.name, "old")]


def test_a_path_that_cannot_be_written_is_named(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(CarShareError, match="below: cannot be written"):
        write_text(tmp_path / "file" / "below", "")


def test_text_stays_text_in_a_spreadsheet_and_numbers_stay_numbers(tmp_path):
    write_csv(tmp_path / "a.csv", ["name", "value"], [["=1+1", -2.5], ["a,\nb", 1]])
    with (tmp_path / "a.csv").open(newline="") as file:
        assert list(csv.reader(file))[1:] == [["'=1+1", "-2.5"], ["a,\nb", "1"]]


def alone(path, text):
    write_text(path, text)


def in_a_folder(path, text):
    with draft_folder(path.parent, stale=[path]) as draft:
        write_text(draft / path.name, text)


def with_others(path, text):
    write_together({path: lambda draft: write_text(draft, text)})


every_way = pytest.mark.parametrize("write", [alone, in_a_folder, with_others])


@every_way
def test_a_link_is_written_through_and_the_mode_is_kept(tmp_path, write):
    target, link = tmp_path / "elsewhere" / "private.csv", tmp_path / "link.csv"
    write_text(target, "old")
    target.chmod(0o640)
    link.symlink_to(target)
    write(link, "new")
    assert link.is_symlink() and target.read_text() == "new"
    assert stat.S_IMODE(target.stat().st_mode) == 0o640
    assert {path.name for path in tmp_path.rglob("*")} == {"elsewhere", target.name, link.name}


@every_way
def test_a_pipe_is_never_replaced(tmp_path, write):
    os.mkfifo(pipe := tmp_path / "pipe.csv")
    for attempt in (lambda: refuse_existing(pipe, overwrite=True), lambda: write(pipe, "new")):
        with pytest.raises(CarShareError, match="csv is a pipe or a device"):
            attempt()
    assert pipe.is_fifo()


@pytest.mark.parametrize("held", ["a", "c", "old/gone"])
def test_one_file_that_is_held_open_keeps_the_whole_old_set(tmp_path, monkeypatch, held):
    def contents():
        return {path: path.read_text() for path in tmp_path.rglob("*") if path.is_file()}

    def replace_as_windows_does(source, target, replace=os.replace):
        if tmp_path / held in (Path(source), Path(target)):
            raise PermissionError(13, "Access is denied")
        replace(source, target)

    def write_the_new_set():
        with draft_folder(tmp_path, stale=[tmp_path / "old", tmp_path / "a"]) as draft:
            for name in "abc":
                write_text(draft / name, "new")

    for name in ("a", "c", "old/also", "old/gone"):
        write_text(tmp_path / name, "old")
    before = contents()
    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", replace_as_windows_does)
        with pytest.raises(CarShareError, match=f"{held}: cannot be written .Access is denied"):
            write_the_new_set()
    assert contents() == before
    write_the_new_set()
    assert contents() == {tmp_path / name: "new" for name in "abc"}
    assert not (tmp_path / "old").exists()
