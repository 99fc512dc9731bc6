"""The arguments of `btma fit`. The libraries that it needs load only when it runs."""

import argparse
import re
from pathlib import Path
from typing import Any

from btma.choices import CHOICES, COVARIANCES, FOLDS, N_DRAWS, REPEATS, STD_ERRORS
from btma.errors import TWO_WAY


class _OneWay(argparse.Action):
    """Refuse a second --cluster, which argparse would let replace the first in silence."""

    def __call__(self, parser: Any, found: Any, column: Any, flag: str | None = None) -> None:
        if found.cluster not in (None, column):
            parser.error(TWO_WAY)
        found.cluster = column


def add_command(commands: Any) -> None:
    about = "average regressions on a CSV, TSV, xlsx, xls, ods, Stata, SPSS, SAS or Parquet file"
    parser = commands.add_parser("fit", help=about, description=about)
    parser.set_defaults(command=_run)
    parser.add_argument("file", type=_path, metavar="FILE")
    parser.add_argument("--formula", required=True, help="such as 'y ~ .' or 'y ~ x + C(group)'")

    add = parser.add_argument_group("the model").add_argument
    about = "default: btma; to predict: oob"
    add("--method", choices=CHOICES["method"], default="btma", help=about)
    add("--family", choices=CHOICES["family"], default="gaussian", help="default: gaussian")
    add("--sample-weight", metavar="COLUMN", help="precision weights; or code, as '1/se^2'")
    add("--offset", metavar="COLUMN", help="has the coefficient 1; or code, as 'log(years)'")
    about = "resample these groups; intervals allow for them"
    add("--cluster", action=_OneWay, metavar="COLUMN", help=about)
    about = "of each row, repeatable; or code; or row, for their order; default: any dates found"
    add("--time", action="append", metavar="COLUMN", help=about)
    add("--panel", metavar="COLUMN", help="each row's unit; lags stay in it, and it is a cluster")
    about = "errors up to L periods apart may be correlated; default: set for a dated series"
    add("--serial", type=int, metavar="L", help=about)
    about = "take the rows as independent, though they are dated or a panel"
    add("--independent", action="store_true", help=about)
    add("--candidates", choices=["nested", "all"], default="nested", help="default: nested")
    add("--max-size", type=int, metavar="N", help="the most optional terms in one candidate")
    add("--order", choices=CHOICES["order"], default="forward", help="default: forward")
    add("--by", choices=CHOICES["by"], default="term", help="what enters at once; default: term")
    about = "no interaction without its main effects; default: on, except for oob"
    add("--hierarchy", action=argparse.BooleanOptionalAction, help=about)
    add("--keep", action="append", metavar="TERM", help="a term in every candidate; repeatable")
    about = "default: auto, which is pairs unless that collapses or cannot run"
    add("--resampling", choices=CHOICES["resampling"], default="auto", help=about)
    add("--m", type=_resample_size, help="the resample size: a number, or gcv")
    add("--n-resamples", type=int, default=500, metavar="B", help="default: 500")
    add("--on-singular", choices=CHOICES["on_singular"], default="redraw", help="default: redraw")
    add("--seed", type=int, default=0, metavar="N", help="default: 0")

    add = parser.add_argument_group("cross-validation").add_argument
    add("--compare", action="store_true", help="test the method against others, ridge and lasso")
    add("--folds", type=int, default=FOLDS, metavar="N", help=f"default: {FOLDS}")
    add("--repeats", type=int, default=REPEATS, metavar="N", help=f"default: {REPEATS}")
    add("--window", type=int, metavar="N", help="for a time series: fit only the latest N rows")

    add = parser.add_argument_group("the output").add_argument
    add("--json", action="store_true", help="print one JSON object in place of the summary")
    add("--report", type=_path, metavar="FILE.html", help="write a self-contained report")
    add("--latex", type=_path, metavar="FILE.tex", help="write the tables for LaTeX")
    add("--marginal-effects", action="store_true", help="add them; all but gaussian always do")
    add("--predict", type=_path, metavar="FILE", help="predict the rows of a second file")
    add("--out", type=_path, metavar="FILE.csv", help="write those predictions here")
    add("--level", type=float, default=0.95, help="of the intervals; default: 0.95")
    add("--covariance", choices=COVARIANCES, default="robust", help="default: robust")

    add = parser.add_argument_group("reporting the average").add_argument
    add("--std-error", choices=STD_ERRORS, help="add standard errors of this kind")
    about = f"for --std-error bootstrap; default: {N_DRAWS}"
    add("--n-draws", type=int, default=N_DRAWS, metavar="N", help=about)
    add("--conditional", action="store_true", help="average over the candidates that hold a term")
    add("--exponentiate", action="store_true", help="show odds ratios or rate ratios")
    about = "show the best N candidates with their criterion; default: 10"
    add("--model-table", type=int, nargs="?", const=10, metavar="N", help=about)
    about = "of --predict; default: prediction for gaussian, and otherwise none"
    add("--interval", choices=["prediction", "confidence"], help=about)
    about = "draw its effect in --report, and as a PDF beside --latex; repeatable"
    add("--plot-effect", action="append", default=[], metavar="COLUMN", help=about)
    add("--plot-by", metavar="COLUMN", help="draw one curve for each of its levels")

    add = parser.add_argument_group("reading files, where detection is not enough").add_argument
    add("--sep", type=lambda sep: sep.replace("\\t", "\t"), help="the character between fields")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark: . or ,")
    add("--encoding", help="such as cp1251")
    about = "means missing; repeatable"
    add("--missing", action="append", default=[], metavar="[COLUMN=]CODE", help=about)
    add("--text", action="append", default=[], metavar="COLUMN", help="a category; repeatable")
    add("--header", type=int, metavar="LINE", help="the line of FILE that names the columns")
    about = "of FILE, as in 2,3"
    add("--skip", action="extend", type=_lines, default=[], metavar="LINES", help=about)
    add("--sheet", metavar="NAME", help="the sheet of FILE to read")


def _run(options: argparse.Namespace) -> None:
    from btma.cli import fit

    fit.run(options)


def _path(text: str) -> Path:
    return Path(text).expanduser() if text.startswith("~/") else Path(text)


def _lines(text: str) -> list[int]:
    """The line numbers in text such as 2,7-9."""
    runs = [re.fullmatch(r" *(\d{1,7})(?:-(\d{1,7}))? *", each) for each in text.split(",")]
    lines = [range(int(run[1]), int(run[2] or run[1]) + 1) for run in runs if run]
    if len(lines) == len(runs) and all(lines):
        return [line for each in lines for line in each]
    raise argparse.ArgumentTypeError(f"use line numbers, as in 2,3 or 2,7-9, not {text!r}")


def _resample_size(text: str) -> int | str:
    if text == "gcv" or text.isdecimal():
        return text if text == "gcv" else int(text)
    raise argparse.ArgumentTypeError(f"use a whole number or gcv, not {text!r}")
