import json
import math

import numpy as np
import pydantic
import pytest

from carshare_env import CarShareError, Scenario, load_scenario
from carshare_env.runtime.loading import parse_setting

TOML = """# Mötley Car Club
cars = 12
arrival_rate = [1, 0, 2.5]
reprice_minutes = 20
max_price = 16

[response]
kind = "logit"
mean = 8
scale = 2
"""
KEYS = {
    "cars": 12,
    "arrival_rate": [1, 0, 2.5],
    "reprice_minutes": 20,
    "max_price": 16,
    "response": {"kind": "logit", "mean": 8, "scale": 2},
}


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize(
    ("name", "text"), [("a.toml", TOML), ("a.json", json.dumps(KEYS, indent=1))]
)
def test_a_file_gives_the_same_scenario_however_it_was_saved(
    tmp_path, name, text, encoding, line_end
):
    (tmp_path / name).write_bytes(text.replace("\n", line_end).encode(encoding))
    assert load_scenario(tmp_path / name) == Scenario(**KEYS)


def test_a_preset_is_found_in_any_case_and_takes_overrides():
    scenario = load_scenario("CLUB", cars=np.int64(5), **{"response.scale": 3})
    assert (scenario.cars, scenario.response.mean, scenario.response.scale) == (5, 8, 3)
    assert load_scenario("CarShare/Club-v0") == load_scenario("club") != scenario


def test_a_scenario_is_frozen_and_survives_json():
    scenario = load_scenario(KEYS)
    with pytest.raises(pydantic.ValidationError):
        scenario.cars = 3
    assert load_scenario(json.loads(json.dumps(scenario.to_dict()))) == scenario


def test_acceptance_follows_the_papers_equations():
    linear = load_scenario("small", response={"kind": "linear", "low": 0.2, "high": 0.6})
    assert linear.acceptance([0, 0.3, 0.9]) == pytest.approx([1, 0.75, 0])
    expected = (1 + math.exp(-5)) / (1 + math.exp(2))
    assert load_scenario("logit").acceptance([0, 0.7]) == pytest.approx([1, expected])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"carz": 3}, "unknown scenario key 'carz'; did you mean 'cars'"),
        ({"response.hgh": 3}, "did you mean 'high'"),
        ({"response": "logti"}, "did you mean 'logit'"),
        ({"arrival_rate": -1}, "arrival_rate must be from 0"),
        ({"arrival_rate": [1, math.nan]}, r"not nan \(period 2\)"),
        ({"arrival_rate": []}, "1 to 20,000 periods"),
        ({"arrival_rate": [[1], [2, 3]]}, "one number per period"),
        ({"cars": 0}, "cars must be greater than or equal to 1"),
        ({"cars": 2.5}, "cars must be a valid integer"),
        ({"cars": True}, "cars must be a number"),
        ({"cars": 10**9}, "less than or equal to 1000000"),
        ({"min_price": 2}, r"min_price \(2\) is above max_price \(1\)"),
        ({"hire_elasticity": 2}, "makes hires negative above a price of 0.5"),
        ({"mean_hire_hours": math.inf}, "mean_hire_hours must be a finite number"),
        ({"format_version": 99}, "upgrade carshare-env"),
    ],
)
def test_a_bad_key_gets_one_line(keys, message):
    with pytest.raises(CarShareError, match=message) as caught:
        load_scenario("small", **keys)
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.toml", None, "no such file"),
        ("a.toml", "cars = ", "not valid TOML"),
        ("a.toml", "", "the file is empty"),
        ("a.toml", "arrival_rate = 1", "cars is missing"),
        ("a.json", "{", "not valid JSON"),
        ("a.json", "[1]", "must hold keys and values"),
        ("a.json", '{"cars": 1, "cars": 2}', "given twice"),
    ],
)
def test_a_bad_file_is_named(tmp_path, name, text, message):
    if text is not None:
        (tmp_path / name).write_text(text)
    with pytest.raises(CarShareError, match=f"{name}: .*{message}"):
        load_scenario(tmp_path / name)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("50", 50),
        ("None", None),
        ("False", False),
        ("[1, 2.5]", [1, 2.5]),
        ('{kind="always"}', {"kind": "always"}),
        ('{"kind": "always"}', {"kind": "always"}),
        ("expected", "expected"),
    ],
)
def test_a_setting_is_read_as_its_value(text, value):
    assert parse_setting(f"key={text}") == ("key", value)
