"""`carshare paper`: the paper's tables and figures, computed afresh."""

from pathlib import Path
from typing import Annotated

import typer

from carshare_training.cli.options import AsJson, Overwrite
from carshare_training.reports.terminal import print_json, print_table, progress_bar


def paper(
    # An option takes one word, so the later names of `--only table2 fig5` arrive here.
    more: Annotated[list[str] | None, typer.Argument(metavar="NAME", hidden=True)] = None,
    out: Annotated[
        Path, typer.Option(metavar="FOLDER", help="Where to write the page and its files.")
    ] = Path("runs/paper"),
    overwrite: Overwrite = False,
    only: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME ...", help="Just these: table2 to table8, fig5 to fig18."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Recompute the paper's tables and figures, beside its printed values."""
    from carshare_training.locks import locked
    from carshare_training.paper.catalogue import chosen
    from carshare_training.paper.folder import PAGE_FILE, check_folder, write_paper

    names = chosen([*(only or []), *(more or [])])
    with locked(out):
        check_folder(out, overwrite)
        with progress_bar("Recomputing") as progress:
            record = write_paper(out, names, progress)
    if as_json:
        print_json({"folder": str(out), **record})
        return
    rows = [[entry["title"], " ".join(entry["files"])] for entry in record["exhibits"].values()]
    print_table(f"Wrote {out}", ["what", "files"], rows)
    print(f"Open {out / PAGE_FILE} to see it all beside the printed values.")
