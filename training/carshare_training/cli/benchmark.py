"""`carshare benchmark`."""

import contextlib
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from carshare_training.cli.options import AsJson, Params, Settings, Steps, parse_settings, task_from
from carshare_training.reports.terminal import print_json, print_table, progress_bar

if TYPE_CHECKING:
    from carshare_env.support.types import Json
    from carshare_training.benchmark.jobs import Job
    from carshare_training.benchmark.suites import Suite
    from carshare_training.ranking.standings import Standings

SOME_RUNS_FAILED = 1
_USUAL_SEEDS = 5
# By track. Each runs only in the worlds that it applies to.
_USUAL_AGENTS = {
    "final": ["ppo", "tabular", "estimate", "opportunity"],
    "live": ["thompson", "tabular", "estimate", "opportunity"],
    "offline": ["model", "importance", "fqe", "estimate", "blind"],
}
_PRESETS = {
    "live": ("steady", "small", "members", "logit", "club"),
    "offline": ("club", "mixed", "hubs", "vans"),
}


def benchmark(
    agents: Annotated[
        list[str] | None,
        typer.Option(
            "--agents",
            "--agent",
            metavar="A,B",
            help="Learners, baselines, estimators or module:function. By default the main ones.",
        ),
    ] = None,
    envs: Annotated[
        list[str] | None,
        typer.Option(
            "--envs",
            "--env",
            "--presets",
            metavar="A,B",
            help="Presets, env ids or scenario files. By default the station's presets.",
        ),
    ] = None,
    seeds: Annotated[
        int | None, typer.Option(min=1, max=2**30, help="How many seeds. By default 5.")
    ] = None,
    first_seed: Annotated[
        int | None, typer.Option(min=0, max=2**30, help="The first of them. By default 0.")
    ] = None,
    track: Annotated[
        str,
        typer.Option(
            help="final scores the trained policy; live, a year of learning on one fleet; "
            "offline, estimates from a log."
        ),
    ] = "final",
    drawn: Annotated[
        bool, typer.Option("--drawn", help="Give each seed a drawn scenario of its own.")
    ] = False,
    curves: Annotated[
        bool, typer.Option("--curves", help="With --drawn, draw responses of any shape.")
    ] = False,
    hours: Annotated[
        float | None, typer.Option(help="The length of the offline track's log. By default a year.")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(help="The folder of results. By default runs/benchmark, TRACK or SUITE."),
    ] = None,
    steps: Steps = None,
    settings: Settings = None,
    params: Params = None,
    workers: Annotated[
        int | None, typer.Option(min=1, help="Local runs at once. By default one for each core.")
    ] = None,
    ray: Annotated[
        str | None,
        typer.Option(metavar="[ADDRESS]", help="Run on this Ray cluster, or on a local Ray."),
    ] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Do these runs again, even if they are finished.")
    ] = False,
    as_json: AsJson = False,
    suite: Annotated[
        str | None,
        typer.Option(
            metavar="core-v1",
            help="Take its tasks, seeds and budget, and rank beside its published entries.",
        ),
    ] = None,
    entry_class: Annotated[
        str | None,
        typer.Option("--class", help="In a suite, your agents' class: general or tailored."),
    ] = None,
) -> None:
    """Run agents on scenarios over many seeds, and write tables, plots and a page."""
    from carshare_baselines.solution import YEAR_HOURS
    from carshare_env.runtime.task import load_task
    from carshare_env.support.errors import CarShareError, known_name, require_extra
    from carshare_env.worlds import PRESETS, PRICE_LEVELS, WORLDS
    from carshare_training.benchmark.folder import mark_folder
    from carshare_training.benchmark.jobs import Track, plan_jobs
    from carshare_training.benchmark.suites import suite_named
    from carshare_training.locks import locked

    if ray is not None:
        require_extra("ray", "ray")
    track = known_name("track", track, _USUAL_AGENTS)
    rules = None if suite is None else suite_named(suite)
    if rules and (track != "final" or drawn or steps is not None):
        raise CarShareError(f"{rules.name} is fixed, so it takes no --track, --drawn or --steps")
    out = out or Path("runs", rules.name if rules else "benchmark" if track == "final" else track)
    if hours is not None and track != "offline":
        raise CarShareError("--hours is the length of a log; add --track offline")
    if curves and not drawn:
        raise CarShareError("--curves is a way to draw scenarios; add --drawn")
    usual = rules.tasks if rules else _PRESETS.get(track, WORLDS["station"].presets)
    names = [name.lower() if name.lower() in PRESETS else name for name in _listed(envs)]
    tasks = {name: task_from(name, settings) for name in names or usual}
    for name, task in tasks.items() if track == "offline" else ():
        # Only an env id says of itself that its prices are continuous.
        if not task.price_levels and not name.lower().endswith("-v0"):
            tasks[name] = load_task(task, price_levels=PRICE_LEVELS)
    hours = YEAR_HOURS if hours is None else hours
    judged_by = Track(track, is_drawn=drawn, hours=hours, has_curves=curves, suite=rules)
    jobs = plan_jobs(
        _listed(agents) or ([] if rules else _USUAL_AGENTS[track]),
        tasks,
        _seeds(first_seed, seeds, rules),
        steps,
        parse_settings(params),
        judged_by,
        (lambda note: print(note, file=sys.stderr)) if _listed(agents) else None,
    )
    classes = _classes(entry_class, jobs)
    with locked(out):
        mark_folder(out, judged_by, overwrite, classes)
        place, failures = _run(out, jobs, overwrite, workers, ray)
        _report(out, place, rules, as_json)
    if failures:
        raise typer.Exit(SOME_RUNS_FAILED)


def _seeds(first: int | None, count: int | None, suite: "Suite | None") -> range:
    """The seeds that were asked for. What was left unsaid is the suite's, or else 0 to 4."""
    if first is None:
        first = suite.seeds.start if suite else 0
    if count is None:
        count = suite.seeds.stop - first if suite and first in suite.seeds else _USUAL_SEEDS
    return range(first, first + count)


def _classes(stated: str | None, jobs: "list[Job]") -> dict[str, str]:
    """The class that `--class` gives each of the user's own agents."""
    from carshare_env.support.errors import CarShareError, known_name

    if stated is None:
        return {}
    own = [job.agent for job in jobs if job.track.suite and ":" in job.agent]
    if not own:
        raise CarShareError("--class is for an agent of your own, module:function, with --suite")
    return dict.fromkeys(own, known_name("class", stated, ("general", "tailored")))


def _run(
    out: Path, jobs: "list[Job]", overwrite: bool, workers: int | None, ray: str | None
) -> tuple[Path, int]:
    """Do the jobs that `out` lacks. Gives the folder that holds them, and how many failed."""
    from carshare_env.engine.threads import usable_cores
    from carshare_training.benchmark.folder import (
        cause_of,
        prepare_folder,
        replace_runs,
        store_outcome,
    )
    from carshare_training.benchmark.jobs import with_references
    from carshare_training.benchmark.on_ray import run_on_ray
    from carshare_training.benchmark.workers import run_locally

    place, to_do = prepare_folder(out, jobs, overwrite)
    print(f"{len(to_do)} runs to do, {len(jobs) - len(to_do)} already done.", file=sys.stderr)
    to_do = with_references(to_do)
    if ray is None or not to_do:
        outcomes = run_locally(to_do, workers or usable_cores())
    else:
        outcomes = run_on_ray(to_do, ray, workers)
    failures = 0
    again = "repeat the command" + " without --overwrite" * overwrite
    try:
        with contextlib.closing(outcomes), progress_bar("benchmark") as progress:
            for done, (job, outcome) in enumerate(outcomes, 1):
                store_outcome(place, job, outcome)
                if outcome.error and not failures and job.track.suite:  # which can take hours
                    cause = cause_of(vars(outcome))
                    print(f"A run of {job.agent} has failed: {cause}", file=sys.stderr)
                failures += outcome.result is None
                progress(done, len(to_do))
    except KeyboardInterrupt:
        print(f"Stopped. Finished runs are kept: {again} to go on.", file=sys.stderr)
        raise
    if place != out and failures:
        print(f"The old runs stay until every new one succeeds: {again}.", file=sys.stderr)
    elif place != out:
        replace_runs(out, place, jobs)
        place = out
    return place, failures


def _listed(values: list[str] | None) -> list[str]:
    """Split at commas, unless the whole is a file's name."""
    parts = (
        part
        for value in values or []
        for part in ([value] if Path(value).is_file() else value.split(","))
    )
    return [part.strip() for part in parts if part.strip()]


def _report(folder: Path, place: Path, suite: "Suite | None", as_json: bool) -> None:
    from carshare_training.benchmark.folder import (
        PAGE_FILE,
        cause_of,
        is_of_earlier_edition,
        read_records,
        track_of,
    )
    from carshare_training.benchmark.report import write_report
    from carshare_training.benchmark.summary import summarise, table_of, with_other_references
    from carshare_training.ranking.report import write_ranking

    records = read_records(folder)
    summary = summarise(records)
    standings = suite and write_ranking(folder, suite, records, summary)
    if not standings:
        write_report(folder, records, summary)
    failed: list[Json] = [
        {key: record[key] for key in ("agent", "scenario", "seed")} | {"error": cause_of(record)}
        for record in (records if place == folder else read_records(place))
        if record["result"] is None
    ]
    for run in failed:
        print("Failed: {agent} on {scenario}, seed {seed}: {error}".format(**run), file=sys.stderr)
    for run in records:
        for warning in (run["result"] or {}).get("warnings", ()):
            print("{agent} on {scenario}, seed {seed}:".format(**run), warning, file=sys.stderr)
    if any(map(is_of_earlier_edition, records)):
        print(
            "Some runs have the draws or candidates of an earlier release, which could be guessed; "
            "do not compare them with new runs.",
            file=sys.stderr,
        )
    for name in with_other_references(records):
        print(
            f"The best policy found for {name} has changed between its runs, so their regrets "
            "are not comparable; compare their revenues, or do them again with --overwrite.",
            file=sys.stderr,
        )
    if as_json:
        ranking = {"suite": standings.to_dict()} if standings else {}
        print_json({"folder": str(folder), "summary": summary, "failed": failed, **ranking})
        return
    if standings:
        _print_standings(standings)
        print(f"Plots and the rest: {folder / PAGE_FILE}")
        return
    narrow = slice(6)
    for name in dict.fromkeys(row["scenario"] for row in summary):
        header, rows = table_of(
            (row for row in summary if row["scenario"] == name), track_of(folder)
        )
        print_table(name or "all scenarios", header[narrow], [row[narrow] for row in rows])
    print(f"Interquartile means over seeds. Plots and the rest: {folder / PAGE_FILE}")


def _print_standings(standings: "Standings") -> None:
    ranking = standings.ranking()
    print_table(ranking.title, ranking.header, ranking.rows)
    for apart in standings.unranked_runs():
        # A line for each task, since a terminal is too narrow for a column.
        header, *rows = zip(apart.header, *apart.rows, strict=True)
        print_table(apart.title, ["task", *header[1:]], rows)
    for note in standings.notes():
        print(note)
