import csv

import pytest

from carshare_env import CarShareError
from carshare_env.files import atomic_path, write_csv, write_text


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
