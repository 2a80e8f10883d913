"""`carshare paper` on its cheap parts."""

import json
import re
from html import escape

import pytest
from PIL import Image

from carshare_training.cli import main
from carshare_training.paper import catalogue


def run(folder, *words):
    return main(["paper", "--out", str(folder), *words])


def names_in(folder):
    return sorted(path.name for path in folder.iterdir())


def test_it_writes_the_files_and_one_page_that_needs_no_other(tmp_path, capfd, read_rows):
    assert run(tmp_path, "--only", "fig11", "table7", "--json") == 0
    out, err = capfd.readouterr()
    answer, record = json.loads(out), json.loads((tmp_path / "paper.json").read_text())
    assert "100%" in err
    assert answer == {**record, "folder": str(tmp_path)}
    assert record["format_version"] == 1
    assert list(record["exhibits"]) == ["table7", "fig11"]
    assert names_in(tmp_path) == [
        "fig11.csv",
        "fig11.png",
        "index.html",
        "paper.json",
        "table7.csv",
    ]
    assert len(read_rows(tmp_path / "fig11.csv")) == 400
    assert read_rows(tmp_path / "table7.csv")[0] == record["exhibits"]["table7"]["rows"][0]
    with Image.open(tmp_path / "fig11.png") as picture:
        assert picture.format == "PNG"
    page = (tmp_path / "index.html").read_text(encoding="utf-8")
    assert re.findall(r'(?:src|href)="(data:image/png|[^"]*)', page) == [
        "#table7",
        "#fig11",
        "data:image/png",
    ]
    assert "doi:10.1016/j.ejor.2025.06.024, CC BY 4.0" in page
    for entry in record["exhibits"].values():
        assert all(escape(note) in page for note in entry["notes"])


def test_a_star_marks_only_printed_numbers_that_differ(tmp_path):
    assert run(tmp_path, "--only", "table2") == 0
    page = (tmp_path / "index.html").read_text(encoding="utf-8")
    assert "<td>48.68</td>" in page
    assert "<td>*41.84</td>" in page
    assert "<td>41.9387</td>" in page


def test_it_overwrites_only_when_told_and_only_its_own_files(tmp_path, capfd):
    for name in ("table7.csv", "mine.txt"):
        (tmp_path / name).write_text("kept")
    assert run(tmp_path, "--only", "table7") == 2
    assert "--overwrite" in capfd.readouterr().err
    assert (tmp_path / "table7.csv").read_text() == "kept"
    assert run(tmp_path, "--only", "table7", "--overwrite") == 0
    assert "index.html" in capfd.readouterr().out
    assert (tmp_path / "table7.csv").read_text().startswith("source,")
    assert (tmp_path / "mine.txt").read_text() == "kept"


def test_an_interrupted_run_writes_nothing(tmp_path, monkeypatch):
    def interrupted():
        raise KeyboardInterrupt

    monkeypatch.setitem(catalogue.EXHIBITS, "fig5", (interrupted, 1))
    assert run(tmp_path, "--only", "table7", "fig5") == 130
    assert names_in(tmp_path) == []


@pytest.mark.parametrize(
    ("out", "words", "message"),
    [
        ("new", ["--only", "table1"], "table2 to table8"),
        ("new", ["--only", "table2", "fig19"], "'fig19'"),
        ("new", ["--only", ""], "unknown table or figure"),
        ("file", ["--overwrite"], "is a file"),
        ("file/new", [], "cannot be written"),
    ],
)
def test_a_mistake_gets_one_line_before_any_work(tmp_path, capfd, out, words, message):
    (tmp_path / "file").write_text("kept")
    assert run(tmp_path / out, *words) == 2
    (line,) = capfd.readouterr().err.splitlines()
    assert message in line
    assert names_in(tmp_path) == ["file"]


def test_names_are_read_as_people_write_them():
    assert catalogue.chosen(["Fig. 5,table2", "Figure 18", "fig5"]) == ["table2", "fig5", "fig18"]
    everything = [f"table{n}" for n in range(2, 9)] + [f"fig{n}" for n in range(5, 19)]
    assert catalogue.chosen([]) == everything
