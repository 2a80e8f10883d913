import os
import pickle
import subprocess
import sys
import zipfile

import numpy as np
import pytest

from carshare_agents.adapters.probes import probe_steps
from carshare_baselines import registry, solve
from carshare_baselines.cache import store
from carshare_baselines.cache.encoding import decode, encode
from carshare_baselines.worlds import world_of
from carshare_env import load_scenario
from carshare_env.runtime.task import load_task

SMALL_VANS = load_scenario("vans", cars=1)


@pytest.fixture
def folder(no_cache_for_patched_code, monkeypatch, tmp_path):
    monkeypatch.setenv("CARSHARE_CACHE", str(tmp_path))
    monkeypatch.setattr(store, "WORTH_KEEPING_SECONDS", 0)
    return tmp_path / "references"


@pytest.fixture
def counted():
    @store.kept
    def numbers(count, start=0):
        numbers.calls += 1
        return np.arange(start, start + count)

    numbers.calls = 0
    return numbers


@pytest.mark.parametrize(
    ("name", "scenario"),
    [
        ("optimal", "club"),
        ("optimal", "mixed"),
        ("single", "mixed"),
        ("optimal", SMALL_VANS),
        ("fluid", SMALL_VANS),
    ],
)
def test_a_kept_solution_is_the_same_without_solving(folder, monkeypatch, name, scenario):
    first = solve(name, scenario)
    world = world_of(load_scenario(scenario))
    monkeypatch.setattr(type(world), "solvers", {name: lambda scenario, price_levels, seed: 1 / 0})
    monkeypatch.setattr(pickle, "load", None)
    again = solve(name, scenario, seed=0)
    seen = probe_steps(load_task(scenario)).observations
    assert again is not first and repr(again) == repr(first)
    assert again.revenue_per_hour == first.revenue_per_hour
    np.testing.assert_array_equal(again.policy(seen), first.policy(seen))


@pytest.mark.parametrize("preset", ["small", "club"])
def test_kept_optimal_values_give_the_same_losses(folder, preset):
    task = load_task(preset)
    first, again = (world_of(task.scenario).optimal_values(task.scenario, None) for _ in range(2))
    seen = probe_steps(task).observations
    prices = np.full(len(seen), task.scenario.max_price / 2)
    assert len(list(folder.iterdir())) == 1
    np.testing.assert_array_equal(again.losses(seen, prices), first.losses(seen, prices))


def test_every_part_of_the_question_is_in_the_key(folder, monkeypatch):
    mixed = load_scenario("mixed").model_dump()
    turned = {**mixed, "world": "network", "pools": dict(reversed(mixed["pools"].items()))}
    scenarios = ["mixed", turned, load_scenario("mixed", **{"segments.errand.fee_per_hire": 1})]
    questions = [["single", load_scenario(each), None, {}] for each in scenarios]
    plain = questions[0][1]
    questions += [
        ["two", plain, None, {}],
        ["single", plain, 5, {}],
        ["single", plain, None, {"seed": 1}],
    ]
    paths = {store._entry_for(question) for question in questions}
    for name in ("_CODE", "_VERSIONS"):
        monkeypatch.setattr(store, name, "other")
        paths.add(store._entry_for(questions[0]))
    assert len(paths - {None}) == len(questions) + 2


def test_the_digest_sees_an_edit_in_any_folder(tmp_path):
    (tmp_path / "deep").mkdir()
    (tmp_path / "deep" / "module.py").write_text("LIMIT = 1")
    before = store.source_digest(tmp_path)
    (tmp_path / "deep" / "module.py").write_text("LIMIT = 2")
    assert store.source_digest(tmp_path) != before


def test_a_world_from_outside_is_not_kept(folder, monkeypatch):
    class Mine(type(world_of(load_scenario("small")))):
        pass

    monkeypatch.setitem(registry.WORLDS, "station", Mine())
    assert solve("single", "small").revenue_per_hour > 0 and not folder.exists()


@pytest.mark.parametrize("damage", ["cut", "flipped", "empty", "swapped", "pickled"])
def test_a_damaged_entry_costs_only_time(folder, counted, damage):
    counted(5000, 1)
    (other,) = folder.iterdir()
    counted(5000)
    (path,) = set(folder.iterdir()) - {other}
    whole = path.read_bytes()
    flipped = whole[:9000] + bytes([whole[9000] ^ 1]) + whole[9001:]
    path.write_bytes(
        {
            "cut": whole[:9000],
            "flipped": flipped,
            "empty": b"",
            "swapped": other.read_bytes(),
            "pickled": pickle.dumps(np.zeros(5000)),
        }[damage]
    )
    for _ in range(2):
        assert counted(5000).tolist() == list(range(5000)) and counted.calls == 3


def test_an_entry_can_build_only_our_own_classes():
    with pytest.raises(TypeError):
        decode(["object", "carshare_baselines.cache.store", "Path", {}], [])
    with pytest.raises(TypeError):
        encode(lambda: 0, [])


def test_a_cache_that_cannot_be_written_costs_only_time(folder, counted):
    folder.write_text("a file of the user's")
    assert [len(counted(3)), len(counted(3)), counted.calls] == [3, 3, 2]
    assert folder.read_text() == "a file of the user's"


def test_it_can_be_turned_off(folder, counted, monkeypatch, tmp_path):
    with store.without_cache():
        counted(3)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("CARSHARE_CACHE", "Off")
    counted(3), counted(3)
    assert counted.calls == 3 and not list(tmp_path.iterdir())


def test_the_least_recently_used_go_and_other_files_stay(folder, counted, monkeypatch):
    monkeypatch.setattr(store, "MAX_BYTES", 40_000)
    folder.mkdir()
    np.savez(folder / "mine.npz", np.zeros(10_000))
    for start in range(1, 9):
        counted(1000), counted(1000, start)
        for path in folder.iterdir():  # some file systems' clocks are coarse
            os.utime(path, (0, path.stat().st_mtime - 10))
    ours = [path for path in folder.iterdir() if path.name != "mine.npz"]
    assert counted.calls == 9 and (folder / "mine.npz").exists()
    assert 30_000 < sum(path.stat().st_size for path in ours) <= 40_000


@pytest.mark.slow
def test_processes_that_share_it_all_get_right_answers(folder):
    program = """
import numpy as np
from carshare_baselines.cache import store
store.WORTH_KEEPING_SECONDS, store.MAX_BYTES = 0, 400_000
filled = store.kept(lambda value: np.full(10_000, value))
for value in np.random.default_rng().integers(8, size=500).tolist():
    assert (filled(value) == value).all()
"""
    running = [subprocess.Popen([sys.executable, "-c", program]) for _ in range(3)]
    assert [each.wait() for each in running] == [0, 0, 0]
    assert all(zipfile.ZipFile(path).testzip() is None for path in folder.iterdir())


def test_a_user_with_no_home_folder_needs_no_cache(monkeypatch):
    for name in ("HOME", "CARSHARE_CACHE", "XDG_CACHE_HOME"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr("pwd.getpwuid", {}.__getitem__)
    assert store.cache_folder() is None
