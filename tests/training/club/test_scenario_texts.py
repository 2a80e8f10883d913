"""Scenario files as editors save them and as people paste them."""

import pytest

from carshare_env import CarShareError, Scenario, load_scenario

EXPECTED = Scenario(
    cars=3, arrival_rate=[0.5, 2], response={"kind": "logit", "mean": 8, "scale": 2}
)
TEXTS = {
    "toml": "# Zürich\nformat_version = 1\ncars = 3\narrival_rate = [0.5, 2]\n"
    'response = {kind = "logit", mean = 8, scale = 2}\n',
    "json": '{\n"format_version": 1,\n"cars": 3,\n"arrival_rate": [0.5, 2],\n'
    '"response": {"kind": "logit", "mean": 8, "scale": 2}\n}\n',
}
PASTES = {
    "no-break spaces": lambda text: text.replace(" ", "\u00a0"),
    "curly quotes": lambda text: text.replace('"logit"', "“logit”"),
    "code fence": lambda text: f"```\n{text}```\n",
    "numbers as text": lambda text: text.replace(" 1", ' "1"').replace(" 3", ' "3"'),
}


@pytest.mark.parametrize("form", TEXTS)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_encodings_and_line_ends(tmp_path, form, newline, encoding):
    path = tmp_path / f"club.{form.upper()}"
    path.write_bytes(TEXTS[form].replace("\n", newline).encode(encoding))
    assert load_scenario(path) == EXPECTED


@pytest.mark.parametrize("form", TEXTS)
@pytest.mark.parametrize("paste", PASTES)
def test_pasted_text(tmp_path, form, paste):
    path = tmp_path / f"club.{form}"
    path.write_bytes(PASTES[paste](TEXTS[form]).encode())
    assert load_scenario(path) == EXPECTED


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.toml", "\n", "is empty"),
        ("a.toml", "cars = 3\narrival_rate = 0,5\n", "'arrival_rate = 0,5'; write numbers with a"),
        ("a.toml", "cars = 3\narrival_rate = [0,5, 2, 1,5]\n", "0,5 in arrival_rate could be one"),
        ("a.json", '{"cars": 3, "arrival_rate": [\n1,5,\n2,5\n]}', "1,5 in arrival_rate"),
        ("a.json", '// club\n{"cars": 3}', "JSON has no comments"),
        ("a.json", '{\n"cars": 3,\n}', "remove the comma"),
        ("a.json", '{"cars": 3, "cars": 4}', "given twice"),
        ("a.toml", "format_version = 2", "upgrade"),
    ],
)
def test_slips_are_named(tmp_path, name, text, cause):
    (tmp_path / name).write_text(text)
    with pytest.raises(CarShareError, match=cause):
        load_scenario(tmp_path / name)


@pytest.mark.parametrize("rates", ["1,5,2,5", "1, 5, 2, 5", "\n1,5,2,\n5,\n", "1.0,5, 2,5"])
def test_lists_that_can_be_read_only_one_way(tmp_path, rates):
    (tmp_path / "a.toml").write_text(f"cars = 3\narrival_rate = [{rates}]")
    assert load_scenario(tmp_path / "a.toml").arrival_rate == (1, 5, 2, 5)
