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

SOME_RUNS_FAILED = 1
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
    seeds: Annotated[int, typer.Option(min=1, max=2**30, help="How many seeds.")] = 5,
    first_seed: Annotated[int, typer.Option(min=0, max=2**30, help="The first of them.")] = 0,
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
        typer.Option(help="The folder of results. By default runs/benchmark or runs/TRACK."),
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
) -> None:
    """Run agents on scenarios over many seeds, and write tables, plots and a page."""
    from carshare_baselines.solution import YEAR_HOURS
    from carshare_env.runtime.task import load_task
    from carshare_env.support.errors import CarShareError, known_name, require_extra
    from carshare_env.worlds import PRESETS, PRICE_LEVELS, WORLDS
    from carshare_training.benchmark.jobs import Track, plan_jobs
    from carshare_training.locks import locked

    if ray is not None:
        require_extra("ray", "ray")
    track = known_name("track", track, _USUAL_AGENTS)
    out = out or Path("runs", "benchmark" if track == "final" else track)
    if hours is not None and track != "offline":
        raise CarShareError("--hours is the length of a log; add --track offline")
    if curves and not drawn:
        raise CarShareError("--curves is a way to draw scenarios; add --drawn")
    usual = _PRESETS.get(track, WORLDS["station"].presets)
    names = [name.lower() if name.lower() in PRESETS else name for name in _listed(envs)]
    tasks = {name: task_from(name, settings) for name in names or usual}
    for name, task in tasks.items() if track == "offline" else ():
        # Only an env id says of itself that its prices are continuous.
        if not task.price_levels and not name.lower().endswith("-v0"):
            tasks[name] = load_task(task, price_levels=PRICE_LEVELS)
    jobs = plan_jobs(
        _listed(agents) or _USUAL_AGENTS[track],
        tasks,
        range(first_seed, first_seed + seeds),
        steps,
        parse_settings(params),
        Track(
            track, is_drawn=drawn, hours=YEAR_HOURS if hours is None else hours, has_curves=curves
        ),
        (lambda note: print(note, file=sys.stderr)) if _listed(agents) else None,
    )
    with locked(out):
        place, failures = _run(out, jobs, overwrite, workers, ray)
        _report(out, place, as_json)
    if failures:
        raise typer.Exit(SOME_RUNS_FAILED)


def _run(
    out: Path, jobs: "list[Job]", overwrite: bool, workers: int | None, ray: str | None
) -> tuple[Path, int]:
    """Do the jobs that `out` lacks. Gives the folder that holds them, and how many failed."""
    from carshare_env.engine.threads import usable_cores
    from carshare_training.benchmark.folder import prepare_folder, replace_runs, store_outcome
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


def _report(folder: Path, place: Path, as_json: bool) -> None:
    from carshare_training.benchmark.folder import (
        PAGE_FILE,
        cause_of,
        is_of_earlier_edition,
        read_records,
        track_of,
    )
    from carshare_training.benchmark.report import write_report
    from carshare_training.benchmark.summary import summarise, table_of, with_other_references

    records = read_records(folder)
    summary = summarise(records)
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
        print_json({"folder": str(folder), "summary": summary, "failed": failed})
        return
    narrow = slice(6)
    for name in dict.fromkeys(row["scenario"] for row in summary):
        header, rows = table_of(
            (row for row in summary if row["scenario"] == name), track_of(folder)
        )
        print_table(name or "all scenarios", header[narrow], [row[narrow] for row in rows])
    print(f"Interquartile means over seeds. Plots and the rest: {folder / PAGE_FILE}")
