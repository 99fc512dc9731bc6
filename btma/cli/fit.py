"""`btma fit`: from a file to a summary, JSON, a report or predictions."""

import argparse
import json
import math
import re
import sys
import warnings
from pathlib import Path
from typing import Any

import pandas as pd

import btma
from btma.errors import OptionError, nearest, warn
from btma.files.names import matches
from btma.files.options import Options
from btma.files.read import read
from btma.interface.options import CHOICES, NAMES
from btma.interface.presenting import collapsed, tables

_READING = ("sep", "decimal", "encoding", "text")  # for both files
_LAYOUT = ("header", "skip", "sheet")  # for the first


def add_command(commands: Any) -> None:
    about = "average regressions on a CSV, TSV, xlsx, xls, ods, Stata or Parquet file"
    parser = commands.add_parser("fit", help=about, description=about)
    parser.set_defaults(command=run)
    parser.add_argument("file", type=Path, metavar="FILE")
    parser.add_argument("--formula", required=True, help="such as 'y ~ .' or 'y ~ x + C(group)'")

    add = parser.add_argument_group("the model").add_argument
    add("--method", choices=CHOICES["method"], default="btma", help="default: btma")
    add("--candidates", choices=["nested", "all"], default="nested", help="default: nested")
    add("--max-size", type=int, metavar="N", help="the most optional terms in one candidate")
    add("--order", choices=CHOICES["order"], default="forward", help="default: forward")
    add("--by", choices=CHOICES["by"], default="term", help="what enters at once; default: term")
    add("--keep", action="append", metavar="TERM", help="a term in every candidate; repeatable")
    add("--resampling", choices=CHOICES["resampling"], default="pairs", help="default: pairs")
    add("--m", type=_resample_size, help="the resample size: a number, or gcv")
    add("--n-resamples", type=int, default=500, metavar="B", help="default: 500")
    add("--on-singular", choices=CHOICES["on_singular"], default="redraw", help="default: redraw")
    add("--seed", type=int, default=0, metavar="N", help="default: 0")

    add = parser.add_argument_group("the output").add_argument
    add("--json", action="store_true", help="print one JSON object in place of the summary")
    add("--report", type=Path, metavar="FILE.html", help="write a self-contained report")
    add("--predict", type=Path, metavar="FILE", help="predict the rows of a second file")
    add("--out", type=Path, metavar="FILE.csv", help="write those predictions here")
    add("--level", type=float, default=0.95, help="of the intervals; default: 0.95")

    add = parser.add_argument_group("reading files, where detection is not enough").add_argument
    add("--sep", type=lambda sep: sep.replace("\\t", "\t"), help="the character between fields")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark: . or ,")
    add("--encoding", help="such as cp1251")
    add(
        "--missing",
        action="append",
        default=[],
        metavar="[COLUMN=]CODE",
        help="means missing; repeatable",
    )
    add("--text", action="append", default=[], metavar="COLUMN", help="a category; repeatable")
    add("--header", type=int, metavar="LINE", help="the line of FILE that names the columns")
    add(
        "--skip",
        action="extend",
        type=_lines,
        default=[],
        metavar="LINES",
        help="of FILE, as in 2,3",
    )
    add("--sheet", metavar="NAME", help="the sheet of FILE to read")


def run(options: argparse.Namespace) -> None:
    _check_outputs(options)
    given = vars(options)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", btma.BtmaWarning)
        data, new = _read(options)
        model = {name: given[name] for name in NAMES}
        fit = btma.fit(options.formula, _numbered(data), seed=options.seed, **model)
        predictions: pd.DataFrame | None = None
        if new is not None:
            predictions = fit.predict(_numbered(new), interval="prediction", level=options.level)
    notes = list(dict.fromkeys(_with_flags(str(warning.message)) for warning in caught))
    summary = fit.summary(options.level)
    for note in notes:
        print(f"btma: warning: {tables.printable(note)}", file=sys.stderr)

    if options.report:
        from btma.interface.presenting import report

        title = f"{options.file.name}: {options.formula}"
        _write(options.report, report.render(fit, title, options.level, notes, predictions))
    if options.out:
        _write(options.out, tables.as_csv(predictions))
    if options.json:
        print(json.dumps(_as_json(fit, options, notes, predictions), indent=2, allow_nan=False))
        return
    print(summary)
    if predictions is not None and not options.out:
        print("\n" + tables.as_text(*tables.cells(predictions)))


def _read(options: argparse.Namespace) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    reading = {name: vars(options)[name] for name in _READING}
    layout = {name: vars(options)[name] for name in _LAYOUT}
    # A word with = in it may also be a code as it stands.
    missing: dict[str | None, list[str]] = {None: options.missing}
    for column, _, code in (word.rpartition("=") for word in options.missing):
        if column and code:
            missing.setdefault(column, []).append(code)
    first = Options.of(missing=missing, sure_of_columns=False, **reading, **layout)
    data = read(options.file, first)
    for column in missing:
        if column is not None and len(matches(column, data.columns)) != 1:
            hint = nearest(column, data.columns)
            warn(f"--missing names {column!r}, which is not a column. {hint}")
    second = Options.of(missing=missing, strict=False, **reading)
    return data, read(options.predict, second) if options.predict else None


def _with_flags(note: str) -> str:
    """The ways out of a collapse, as they are typed here."""
    keyword = r'\b(method|resampling|by)="(\w+)"'
    return re.sub(keyword, r"--\1 \2", note) if note.startswith(collapsed.OPENING) else note


def _lines(text: str) -> list[int]:
    runs = [re.fullmatch(r" *(\d{1,7})(?:-(\d{1,7}))? *", each) for each in text.split(",")]
    lines = [range(int(run[1]), int(run[2] or run[1]) + 1) for run in runs if run]
    if len(lines) == len(runs) and all(lines):
        return [line for each in lines for line in each]
    raise argparse.ArgumentTypeError(f"use line numbers, as in 2,3 or 2,7-9, not {text!r}")


def _resample_size(text: str) -> int | str:
    if text == "gcv" or text.isdecimal():
        return text if text == "gcv" else int(text)
    raise argparse.ArgumentTypeError(f"use a whole number or gcv, not {text!r}")


def _numbered(frame: pd.DataFrame) -> pd.DataFrame:
    """People count rows from 1."""
    unnamed = isinstance(frame.index, pd.RangeIndex)
    return frame.set_axis(pd.RangeIndex(1, len(frame) + 1)) if unnamed else frame


def _check_outputs(options: argparse.Namespace) -> None:
    if options.out and not options.predict:
        raise OptionError("--out writes predictions. Name the rows to predict with --predict.")
    inputs = {path.resolve() for path in (options.file, options.predict) if path}
    for path, endings in ((options.report, (".html", ".htm")), (options.out, (".csv",))):
        if path and path.resolve() in inputs:
            raise OptionError(f"Writing {str(path)!r} would overwrite the data. Use another name.")
        if path and path.suffix.lower() not in endings:
            raise OptionError(f"{str(path)!r} should end in {endings[0]}.")


def _write(path: Path, text: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")
    print(f"Wrote {tables.printable(path)}", file=sys.stderr)


def _as_json(
    fit: btma.Fit, options: argparse.Namespace, notes: list[str], predictions: pd.DataFrame | None
) -> dict[str, Any]:
    def number(value: float) -> float | None:
        return None if math.isnan(value) else value

    def numbers(series: pd.Series) -> dict[str, float | None]:
        return {str(name): number(value) for name, value in series.items()}

    bounds = fit.conf_int(options.level)
    result = {
        "method": fit.method,
        "response": fit._response,
        "nobs": fit.nobs,
        "n_missing": fit.n_missing,
        "rsquared": number(fit.rsquared),
        "full_rsquared": number(fit._full_rsquared),
        "collapsed": fit._collapsed,
        "by": options.by,
        "resampling": options.resampling if fit.m else None,
        "m": fit.m,
        "n_rejected": fit.n_rejected,
        "seed": options.seed,
        "params": numbers(fit.params),
        "weights": numbers(fit.weights),
        "candidates": fit.candidates,
        "conf_int": {"kind": bounds.columns.name} | {end: numbers(bounds[end]) for end in bounds},
        "warnings": notes,
    }
    if predictions is not None:
        result["predictions"] = [
            {"row": str(i)} | numbers(row) for i, row in predictions.iterrows()
        ]
    return result
