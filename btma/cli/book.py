"""`btma book` and `btma run`."""

import argparse
from pathlib import Path
from typing import Any

from btma.errors import check_count
from btma.machine import require
from btma.publishing import parameters, sources

_SCALES = {"quick": None, "paper": 1000}  # None: the notebooks' own defaults


def add_commands(commands: Any) -> None:
    about = "rerun one chapter with new parameters"
    run = commands.add_parser("run", help=about, description=about)
    run.set_defaults(command=_run)
    run.add_argument("notebook", nargs="?", metavar="NOTEBOOK", help="a chapter's name, or a path")
    run.add_argument(
        "-p",
        dest="values",
        nargs=2,
        action="append",
        default=[],
        metavar=("NAME", "VALUE"),
        help="set a parameter; write a list as 20,100 or [20,100]",
    )
    run.add_argument(
        "--out", type=Path, metavar="FILE", help=".ipynb or .html; default: _runs/NAME.ipynb"
    )
    run.add_argument("--list", action="store_true", help="list the chapters and their parameters")

    about = "execute every chapter, and build the book"
    book = commands.add_parser("book", help=about, description=about)
    book.set_defaults(command=_book)
    size = book.add_mutually_exclusive_group()
    size.add_argument(
        "--scale", choices=list(_SCALES), help="100 replications (the default), or 1,000"
    )
    size.add_argument("--replications", type=int, metavar="N", help="any other number of them")
    book.add_argument(
        "--out", type=Path, default=Path("_build"), metavar="DIR", help="default: _build"
    )

    for parser in (run, book):
        parser.add_argument(
            "--jobs", type=int, metavar="N", help="local workers; default: all cores"
        )
        parser.add_argument(
            "--scheduler", metavar="ADDRESS", help="send the work to a Dask cluster"
        )


def _book(options: argparse.Namespace) -> None:
    environment = _environment(options)
    from btma.publishing import book

    replications = _SCALES[options.scale or "quick"]
    if options.replications is not None:
        replications = check_count("--replications", options.replications, least=2)
    print(f"The book is at {book.build(options.out, replications, environment)}")


def _run(options: argparse.Namespace) -> None:
    environment = _environment(options)
    from btma.publishing import notebooks, rerun

    path = sources.find(options.notebook) if options.notebook else None
    if path is None or options.list:
        for each in [path] if path else sources.chapters().values():
            print(
                f"{each.stem}\n    {parameters.describe(parameters.defaults(notebooks.read(each)))}"
            )
        return
    values = parameters.convert(parameters.defaults(notebooks.read(path)), options.values)
    out = options.out or Path("_runs", path.name)
    rerun.rerun(path, values, out, environment)
    print(f"Wrote {out}")


def _environment(options: argparse.Namespace) -> dict[str, str]:
    """What the Monte Carlo runner, inside each notebook's kernel, is told."""
    require("papermill", "book", "This command")
    environment = {}
    if options.jobs is not None:
        environment["BTMA_JOBS"] = str(check_count("--jobs", options.jobs))
    if options.scheduler:
        require("distributed", "dask", "--scheduler")
        environment["BTMA_SCHEDULER"] = options.scheduler
    return environment
