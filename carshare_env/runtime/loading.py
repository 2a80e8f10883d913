"""Turning a preset's name, a file, a dict or keywords into a `Scenario`."""

import json
import os
import re
import sys
import unicodedata
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from carshare_env.scenarios.base import DEFAULT_WORLD, FORMAT_VERSION, BaseScenario
from carshare_env.scenarios.stored_order import in_meant_order
from carshare_env.station.scenario import Scenario
from carshare_env.support.errors import CarShareError, known_name, unknown_name
from carshare_env.support.files import read_text
from carshare_env.support.keys import Frozen
from carshare_env.support.types import Json, JsonView
from carshare_env.worlds import PRESETS, WORLDS, env_id

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

MAX_FILE_BYTES = 64_000_000

# What word processors and web pages do to text that is copied from them.
_PASTED = str.maketrans("“”„‘’−", '"""\'\'-', "\u200b\ufeff")
_QUOTED_PART = re.compile(r"""(?<![^.])(["'])(.+?)\1(?![^.])""")  # as in pools."High Street"
_FENCE = re.compile(r"^[ \t]*```.*$", re.MULTILINE)

ScenarioSource = str | os.PathLike[str] | JsonView | BaseScenario


def load_scenario(source: ScenarioSource, /, **overrides: Any) -> Any:
    """Load a preset's name, a TOML or JSON path, a dict or a `Scenario`, with keys replaced.

    The result is a `Scenario`, `NetworkScenario` or `BookingsScenario`, as its `world` says.
    A key with dots reaches inside, as in `segments.errand.arrival_rate`.
    Raises `CarShareError`, with one line naming the cause, for anything that is not valid.
    """
    if isinstance(source, BaseScenario):
        return _build({"world": source.world, **dict(source)}, overrides) if overrides else source
    if isinstance(source, Mapping):
        return _build(source, overrides)
    if not isinstance(source, str | os.PathLike):
        raise CarShareError(
            f"a scenario is a preset's name, a path, a dict or a Scenario, not {source!r:.60}"
        )
    for name, preset in PRESETS.items():
        if isinstance(source, str) and source.strip().lower() in (name, env_id(name).lower()):
            return _build(preset, overrides)
    path = Path(os.path.expanduser(source))
    if not path.suffix and len(path.parts) <= 1 and not os.path.isfile(path):
        raise unknown_name("preset", os.fspath(source), PRESETS)
    keys = _read(path)
    try:
        return _build(keys, overrides)
    except CarShareError as error:
        raise CarShareError(f"{path}: {error}") from None


def parse_setting(setting: str) -> tuple[str, Any]:
    """Split `key=value`, reading the value as TOML, as JSON, as `none`, or else as text."""
    key, equals, text = (part.strip() for part in setting.translate(_PASTED).partition("="))
    key = _QUOTED_PART.sub(r"\2", key)
    if not equals or not key:
        raise CarShareError(f"{setting!r} is not of the form key=value, as in cars=50")
    words = {"none": None, "true": True, "false": False}
    if text.lower() in words:
        return key, words[text.lower()]
    for parse in (lambda: tomllib.loads(f"value = {text}")["value"], lambda: json.loads(text)):
        try:
            return key, parse()
        except (ValueError, RecursionError):
            continue
    return key, text


def _build(base: JsonView, overrides: JsonView) -> BaseScenario:
    keys = {str(key): value for key, value in {**in_meant_order(base), **overrides}.items()}
    version = keys.pop("format_version", FORMAT_VERSION)
    if version not in (FORMAT_VERSION, str(FORMAT_VERSION)):
        raise CarShareError(
            f"format_version is {version!r}, and this release reads {FORMAT_VERSION}; "
            "upgrade carshare-env"
        )
    for key, value in list(keys.items()):
        if isinstance(value, str) and value.lower() == "none":  # TOML has no null
            keys[key] = None
        if "." in key:
            value = keys.pop(key)
            keys = _with_inner(keys, key, value)
    if "world" not in keys and "segments" in keys:
        world = "network" if "pools" in keys else "relocation" if "stations" in keys else "bookings"
        raise CarShareError(f'a station has no segments; add world = "{world}" to the scenario')
    if "world" not in keys and "regimes" in keys:
        raise CarShareError('a station has no regimes; add world = "regimes" to the scenario')
    return WORLDS[known_name("world", keys.pop("world", DEFAULT_WORLD), WORLDS)].scenario_type(
        **keys
    )


def _with_inner(keys: JsonView, path: str, value: Any) -> Json:
    """A copy of `keys` with a dotted `path` set. Names may hold dots themselves."""
    names = [name for name in keys if f"{path}.".lower().startswith(f"{name}.".lower())]
    name = max(names, key=lambda name: (len(name), path.startswith(name)), default=None)
    name = name or path.partition(".")[0]
    if len(name) == len(path):
        return {**keys, name: value}
    inner = keys.get(name, {"kind": "linear"} if name == "response" else {})
    if not isinstance(inner, Mapping | Frozen):
        if name != "response":
            raise CarShareError(f"{name} has no parts; set it as {name}=VALUE")
        inner = {"kind": inner} if inner else {}
    return {**keys, name: _with_inner(dict(inner), path[len(name) + 1 :], value)}


def _read(path: Path) -> Json:
    text = unicodedata.normalize("NFKC", read_text(path, MAX_FILE_BYTES)).translate(_PASTED)
    text = _FENCE.sub("", text)
    if not text.strip():
        raise CarShareError(f"{path}: the file is empty; it needs at least cars and arrival_rate")
    is_json = path.suffix.lower() == ".json" or text.lstrip().startswith("{")
    try:
        keys = json.loads(text, object_pairs_hook=_no_repeats) if is_json else tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        fault = f"not valid {'JSON' if is_json else 'TOML'}: {error}{_likely_slip(text, error)}"
        raise CarShareError(f"{path}: {fault}") from None
    if not isinstance(keys, dict):
        raise CarShareError(f"{path}: must hold keys and values, such as cars and arrival_rate")
    _refuse_decimal_commas(path, text)
    return keys


def _likely_slip(text: str, error: Exception) -> str:
    """The line that a parser stopped at, and the usual cause of such a stop."""
    place = re.search(r"line (\d+),? column", str(error))
    if not place:
        return ""
    lines = text.split("\n")[: int(place[1])]
    line, nearby = lines[-1].strip(), "".join(lines[-2:])
    mend = "mend that line"
    if isinstance(error, json.JSONDecodeError) and re.search(r"//|/\*|#", line):
        mend = "JSON has no comments, so remove it or use TOML"
    elif isinstance(error, json.JSONDecodeError) and re.search(r",\s*([]}]|$)", nearby[-80:]):
        after = text[error.pos :].lstrip(", \n\t")[:1]
        mend = "remove the comma after the last item" if after in ("]", "}") else mend
    if re.search(r"[=:]\s*\d+,\d", line):
        mend = "write numbers with a decimal point and no thousands mark"
    return f", in {line!r:.60}; {mend}"


def _refuse_decimal_commas(path: Path, text: str) -> None:
    """[0,5, 1,5] is valid, and is four rates where the writer meant two."""
    lists = r"(arrival_rate|lead|length)[\"']?\s*[=:]\s*\[([\d,\s]*)\]"
    for key, numbers in re.findall(lists, re.sub("#.*", "", text)):
        items = [item.strip(",") for item in numbers.split()]
        if len(items) > 1 and max(item.count(",") for item in items) == 1:
            example = next(item for item in items if "," in item)
            raise CarShareError(
                f"{path}: {example} in {key} could be one number or two; "
                "write a decimal point, or put a space after each comma"
            )


def _no_repeats(pairs: list[tuple[str, Any]]) -> Json:
    keys: Json = {}
    for key, value in pairs:
        if key in keys:
            raise ValueError(f"the key {key!r} is given twice")
        keys[key] = value
    return keys


def load_station(source: ScenarioSource) -> Scenario:
    """`load_scenario` for a solver that knows no other world."""
    scenario = as_station(load_scenario(source), "this")
    scenario.check_not_blank()
    return scenario


def as_station(scenario: BaseScenario, user: str) -> Scenario:
    """Refuse a scenario of another world, in the name of its `user`."""
    if not isinstance(scenario, Scenario):
        raise CarShareError(
            f"{user} is for a station, and this scenario's world is {scenario.world}"
        )
    return scenario
