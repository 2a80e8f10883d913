import csv
import json
import pickle
import shutil
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from carshare_agents import load_agent, oracle, score
from carshare_env.runtime.task import load_task
from carshare_env.support.files import write_json
from carshare_training.benchmark import workers
from carshare_training.benchmark.jobs import plan_jobs, run_job, with_references
from carshare_training.benchmark.report import write_report
from carshare_training.benchmark.summary import over_seeds, summarise
from carshare_training.local_ray import confined_ray

AGENTS = """
import os
import numpy as np
from my_helpers import SPREAD

def curious(env, seed):
    print("chatter")
    for _ in range(2):
        for _ in range(10):
            env.step(env.action_space.sample())
        action = np.random.uniform(0.4, 0.4 + SPREAD)
        yield lambda observations: np.full(len(observations), action)

def waiting(env, seed):
    import pathlib, time, ray
    node = ray.get_runtime_context().get_node_id()
    with open("STARTED", "a") as file:
        print(node, file=file)
    while not pathlib.Path("STARTED.dead").exists():
        time.sleep(0.1)
    return lambda observations: observations[:, 0]

def hungry(env, seed):
    import time
    with open("STARTED", "a") as file:
        print("hungry", file=file)
    time.sleep(600)

def fragile(env, seed):
    if not os.path.exists(os.environ["MENDED"]):
        if seed:
            os._exit(3)
        raise ValueError("<script>alert(1)</script>")
    return lambda observations: observations[:, 0]
"""


@pytest.fixture(autouse=True)
def own_agents(tmp_path, monkeypatch):
    (tmp_path / "my_agents.py").write_text(AGENTS.replace("STARTED", str(tmp_path / "started")))
    (tmp_path / "my_helpers.py").write_text("SPREAD = 0.1")
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setenv("MENDED", str(tmp_path / "mended"))
    for threads in ("OMP", "OPENBLAS", "MKL"):
        monkeypatch.setenv(f"{threads}_NUM_THREADS", "1")
    yield
    for name in ("my_agents", "my_helpers"):
        sys.modules.pop(name, None)


def rows(folder="runs/benchmark"):
    with Path(folder, "results.csv").open(newline="") as file:
        return {(row["agent"], int(row["seed"])): row for row in csv.DictReader(file)}


@pytest.mark.slow
def test_failures_lose_nothing_and_a_rerun_does_only_what_is_left(carshare):
    Path("=cars.toml").write_text("cars = 8\narrival_rate = 32")
    line = "benchmark --agents my_agents:curious,my_agents:fragile --envs =cars.toml --seeds 2"
    first = carshare(f"{line} --json")
    assert first.status == 1 and len(json.loads(first.out)["failed"]) == 2
    before = rows()
    assert "exit status 3" in before["my_agents:fragile", 1]["error"]
    curious = before["my_agents:curious", 1]
    assert (curious["steps"], curious["scenario"]) == ("20", "'=cars.toml")
    np.random.seed(1)
    last_action = np.random.uniform(0.4, 0.5, 2)[1]
    expected = score(lambda observations: np.full(len(observations), last_action), "small")
    assert float(curious["regret"]) == pytest.approx(expected.regret)
    page = Path("runs/benchmark/index.html").read_text()
    assert "&lt;script&gt;" in page and "<script" not in page
    assert page.count("<img") == page.count('src="data:image/png') == 3 and "href" not in page

    Path("mended").touch()
    second = carshare(line)
    assert second.status == 0 and "2 runs to do, 2 already done" in second.err
    assert rows()["my_agents:curious", 1] == curious
    assert not any(row["error"] for row in rows().values())
    assert "other scenario keys" in carshare(f"{line} --set cars=9").mistake
    replacing_one = line.replace("my_agents:curious,", "") + " --set cars=9 --overwrite"
    assert "runs of my_agents:curious" in carshare(replacing_one).mistake
    run = next(Path("runs/benchmark/runs").iterdir())
    shutil.copytree(run, f"{run} copy")
    assert "0 runs to do" in carshare(line).err
    assert len(json.loads(Path("runs/benchmark/results.json").read_text())["runs"]) == 4


def test_old_runs_stay_until_all_their_replacements_succeed(carshare, monkeypatch):
    # In this process, since starting one for each run would take most of the time.
    monkeypatch.setattr(workers, "run_locally", lambda jobs, _: ((j, run_job(j)) for j in jobs))
    line = "benchmark --agents single,my_agents:fragile --envs small --seeds 1"
    Path("mended").touch()
    assert carshare(line).status == 0
    before = rows()
    Path("mended").unlink()
    failed = carshare(f"{line} --set cars=9 --overwrite")
    assert failed.status == 1 and "Failed: my_agents:fragile" in failed.err and rows() == before
    Path("mended").touch()
    assert "1 runs to do, 1 already done" in carshare(f"{line} --set cars=9").err
    assert all(float(rows()[run]["optimum"]) > float(before[run]["optimum"]) for run in before)
    assert not list(Path("runs/benchmark").glob(".*"))


@pytest.mark.slow
def test_a_learner_gives_what_train_gives(carshare):
    options = "--steps 1000000 --json"
    summary = carshare(f"benchmark --agents tabular,two --envs Small --seeds 1 {options}").json
    regrets = {row["agent"]: row["regret"]["iqm"] for row in summary["summary"]}
    alone = carshare(f"train small --algo tabular {options}").json
    assert regrets["tabular"] == pytest.approx(alone["regret"], rel=1e-9)
    (folder,) = Path("runs/benchmark/runs").glob("two-small-*")
    assert score(load_agent(folder), "small").regret == pytest.approx(regrets["two"], rel=1e-4)
    assert "other settings" in carshare("benchmark --agents tabular --envs small").mistake


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--agents tabluar", "did you mean 'tabular'"),
        ("--agents two --envs small,stedy", "did you mean 'steady'"),
        ("--agents my_agents:absent", "no attribute 'absent'"),
        ("--agents nowhere:make", "No module named 'nowhere'"),
        ("--agents my_helpers:SPREAD", "(env, seed)"),
        ("--agents tabular --param gama=1", "unknown tabular setting"),
        ("--agents two --param gamma=1", "--param is for"),
        ("--agents two --out .", "already exists"),
        ("--seeds 100000", "fewer seeds"),
    ],
)
def test_a_mistake_is_refused_before_any_run(carshare, options, message):
    assert message in carshare(f"benchmark {options}").mistake
    assert not Path("runs").exists()


def test_ray_without_the_extra_names_it(carshare, monkeypatch):
    monkeypatch.setitem(sys.modules, "ray", None)
    assert "pip install '.[ray]'" in carshare("benchmark --agents two --ray").mistake


def test_the_interquartile_mean_ignores_the_outer_quarters():
    summary = over_seeds([[-1000, 1, 2, 3], [4, 5, 6, 50]])
    assert (summary["iqm"], summary["mean"]) == (3.5, -929 / 8)
    assert over_seeds([[0.5]])["interval"] is None and over_seeds([[None, None]]) is None


def test_the_interval_is_scipys_stratified_bootstrap():
    strata = np.random.default_rng(1).normal([[0], [1]], 1, (2, 20))

    def middle(*parts, axis):
        return stats.trim_mean(np.concatenate(parts, axis), 0.25, axis)

    theirs = stats.bootstrap(tuple(strata), middle, method="percentile", random_state=2)
    interval = over_seeds(strata.tolist())["interval"]
    assert interval == pytest.approx(tuple(theirs.confidence_interval), abs=0.03)


@contextmanager
def no_cluster():
    yield ""


@contextmanager
def two_nodes():
    with confined_ray():
        from ray.cluster_utils import Cluster

        node = {"num_cpus": 1, "node_ip_address": "127.0.0.1", "object_store_memory": 10**8}
        cluster = Cluster(initialize_head=True, head_node_args={**node, "include_dashboard": False})
        try:
            yield cluster, cluster.add_node(**node)
        finally:
            cluster.shutdown()


@contextmanager
def own_cluster():
    with two_nodes() as (cluster, _):
        yield cluster.address


@pytest.mark.slow
def test_no_run_is_lost_when_a_node_dies(carshare):
    started = Path("started")
    started.touch()
    with two_nodes() as (cluster, second), ThreadPoolExecutor(1) as pool:
        assert cluster.address.startswith("127.0.0.1:")
        doomed = second.node_id

        def kill_in_mid_run():
            try:
                for _ in range(1800):
                    if doomed in started.read_text():
                        return second.kill_all_processes(check_alive=False, allow_graceful=False)
                    time.sleep(0.1)
            finally:
                Path("started.dead").touch()

        killing = pool.submit(kill_in_mid_run)
        ran = carshare(
            f"benchmark --envs small --seeds 2 --agents my_agents:waiting --ray {cluster.address}"
        )
        killing.result()
    assert ran.status == 0 and [row["error"] for row in rows().values()] == ["", ""]
    nodes = started.read_text().split()
    assert len(nodes) == 3 and nodes.count(doomed) == 1


@pytest.mark.slow
@pytest.mark.parametrize("cluster", [no_cluster, own_cluster])
def test_ray_gives_the_results_of_local_processes(carshare, monkeypatch, cluster):
    import ray

    def connect_and_lose_the_disk(*arguments, connect=ray.init, **keywords):
        connect(*arguments, **keywords)
        for module in Path().glob("my_*.py"):
            module.unlink()

    monkeypatch.setattr(ray, "init", connect_and_lose_the_disk)
    line = "benchmark --envs small --seeds 2 --steps 20000 --agents ppo,my_agents:curious"
    assert carshare(f"{line} --out local").status == 0
    with cluster() as address:
        ran = carshare(f"{line},my_agents:fragile --ray {address} --out ray")
    local, spread = rows("local"), rows("ray")
    assert ran.status == 1 and Path("ray/index.html").exists()
    assert {agent for (agent, _), row in spread.items() if row["error"]} == {"my_agents:fragile"}
    assert all(spread[run]["regret"] == row["regret"] for run, row in local.items())


@pytest.mark.slow
def test_ray_runs_our_own_agents_with_no_module_to_send(carshare):
    line = "benchmark --suite core-v1 --agents two,tabular --envs small --seeds 1 --ray --json"
    summary = {row["agent"]: row for row in carshare(line).json["summary"]}
    assert summary["two"]["gap_closed"]["mean"] == pytest.approx(0.7774, abs=1e-4)
    assert summary["tabular"]["steps"] == 1024 * 512  # a second rollout would not fit


@pytest.mark.slow
def test_a_run_that_ray_kills_for_its_memory_fails_once_and_in_one_line(carshare, monkeypatch):
    # Any use of memory is now too much.
    monkeypatch.setenv("RAY_memory_usage_threshold", "0.001")
    monkeypatch.setenv("RAY_min_memory_free_bytes", "-1")
    ran = carshare("benchmark --agents my_agents:hungry --envs small --seeds 1 --ray")
    assert ran.status == 1, ran.err
    (failure,) = [line for line in ran.err.splitlines() if line.startswith("Failed")]
    assert "OutOfMemoryError" in failure and len(failure) < 320


@pytest.mark.slow
def test_modules_that_ray_cannot_send_are_a_mistake_of_one_line(carshare, monkeypatch):
    from ray._private.runtime_env import packaging

    monkeypatch.setattr(packaging, "GCS_STORAGE_MAX_SIZE", 10)
    ran = carshare("benchmark --agents my_agents:curious --envs small --seeds 1 --ray")
    assert ran.status == 2 and "Ray at local: RuntimeEnvSetupError" in ran.err.splitlines()[-1]


def test_a_job_does_not_carry_the_values_of_a_known_optimum(random_bookings):
    task = load_task(random_bookings(0))
    (job,) = with_references(plan_jobs(["single"], {"few": task}, range(1), None, {}))
    assert job.references[1].revenue_per_hour == pytest.approx(oracle(task).revenue_per_hour)
    assert b"CalendarPrices" not in pickle.dumps(job)


@pytest.mark.filterwarnings("ignore:Glyph")
def test_each_scenario_gets_plots_of_its_own(carshare):
    names = ["東京.json", "大阪.json", "東京!.json"]
    for cars, name in enumerate(names, 1):
        Path(name).write_text(json.dumps({"cars": cars, "arrival_rate": 4}))
    records = [
        {**job.describe(), "result": run_job(job).result, "error": None}
        for job in plan_jobs(["tabular"], {n: load_task(n) for n in names}, range(1), 1000, {})
    ]
    write_json(Path("out/benchmark.json"), {"format_version": 1})
    write_report(Path("out"), records, summarise(records))
    plots = {path.stem for path in Path("out/plots").glob("curves-*")}
    assert plots == {f"curves-{name}" for name in ("東京-json", "大阪-json", "東京-json-2")}


@pytest.mark.slow
def test_runs_against_another_best_found_policy_are_pointed_out(carshare):
    line = "benchmark --agents single --envs elastic --seeds 2 --workers 1 --out out"
    assert "not comparable" not in carshare(line).err
    path = next(Path("out").rglob("result.json"))
    record = json.loads(path.read_text())
    record["result"]["optimum"] *= 0.999
    write_json(path, record)
    assert "found for elastic has changed" in carshare(line).err
