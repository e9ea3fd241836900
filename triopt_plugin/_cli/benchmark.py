"""Run methods on many tables, as a study file describes, and print the means."""

import argparse
import tomllib
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from .._base.errors import InputError, need
from .._compare.benchmark import Plan
from .._compare.datasets import among, grid
from .._compare.study import HEADLINE, Study
from .._files.export import csv_text
from .._files.opening import InputFile, ReadOptions
from .._plot.canvas import save_picture
from .._report.page import check_report
from .compare import brief_number, check_scores_outputs, write_text
from .reading import report
from .terminal import say, shows_progress

_PASSED_ON = ("jobs", "time_limit", "score_time_limit", "host_scores", "drop_incomplete", "threads")
_KEYS = ("grid", "data", "methods", "folder", *_PASSED_ON)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("study", metavar="STUDY.toml", help=f"with the keys {', '.join(_KEYS)}")
    add("--data", metavar="FOLDER", help="tables with their truths, in place of the file's `data`")
    add("--folder", help="where the runs are kept (default: the file's `folder`, or STUDY-runs beside it)")
    add("--jobs", type=int, metavar="N", help="runs at a time, in place of the file's")
    add("--time-limit", type=float, metavar="S", help="for each fit, in place of the file's")
    add("--drop-incomplete", action="store_true", default=None, help="drop rows with a missing value")
    add("--scheduler", metavar="ADDRESS", help="run on the Dask cluster that has this scheduler")
    add("--score", action="append", metavar="NAME", help=f"to show (default {', '.join(HEADLINE)})")
    add("--by", action="append", metavar="NAME", help="what makes a setting (default: all that varies)")
    add("-o", "--output", metavar="FILE", help="write every run as CSV")
    add("--plot", metavar="FILE", help="draw the first score, as .png, .pdf or .svg")
    add("-x", metavar="NAME", help="what the plot runs across (default: the first that varies)")
    add("--latex", metavar="FILE", help="write the first score as a LaTeX table")
    add("--report", metavar="FILE", help="write one web page")
    add("--no-progress", action="store_true", help="no progress bar, even on a terminal")


def run(arguments: argparse.Namespace) -> int:
    check_scores_outputs(arguments, [arguments.latex, arguments.report], [arguments.study])
    if arguments.report:
        check_report(arguments.report)
    file, scores = InputFile(arguments.study, ReadOptions()), arguments.score or HEADLINE
    with file.reading():
        text = "\n".join(line.rstrip("\r\n\x1a") for line in file.lines("studies"))
    report(file)
    try:
        plan = Plan(**_options(tomllib.loads(text), arguments))
    except tomllib.TOMLDecodeError as error:
        raise file.error(f"this is not valid TOML: {error}") from error
    except InputError as error:
        raise file.error(str(error)) from error
    blank = plan.study()  # with no run yet, so that a misspelt flag is refused before the work
    blank.summary(scores, by=arguments.by)
    blank._points(arguments.x, scores[0], arguments.by)
    with _client(arguments.scheduler) as client:
        study = plan.run(client, shows_progress(arguments))
    _save(study, scores, arguments)  # first, since the reader of a pipe may leave early
    _show(study, scores, arguments)
    if stopped := plan.interrupted:
        say("interrupted. The same command goes on from here.")
    return 130 if stopped else 0


def _options(described: dict[str, Any], arguments: argparse.Namespace) -> dict[str, Any]:
    """Turn the file into arguments of ``benchmark``. Its paths are relative to the file."""
    among("it", list(described), list(_KEYS))
    study = Path(arguments.study)
    grids, paths = (_listed(described, "grid", dict), _listed(described, "data", str))
    methods = described.get("methods")
    for part in [*grids, methods] if isinstance(methods, dict) else grids:
        for key in part.keys() & _KEYS:
            raise InputError(f"{key} belongs at the top, before the first line in [brackets].")
    folders = [arguments.data] if arguments.data else [study.parent / path for path in paths]
    if not (grids or folders) or methods is None:
        raise InputError(
            "a study needs methods, and either a [grid] or data, which names a folder of tables."
        )
    if not isinstance(folder := described.get("folder", f"{study.stem}-runs"), str):
        raise InputError(f"folder must be a path in quotes; got {folder!r}.")
    if isinstance(methods, dict):  # label = {method = "name", option = value}
        methods = {k: (v.pop("method", k), v) if isinstance(v, dict) else v for k, v in methods.items()}
    given = described | {flag: value for flag, value in vars(arguments).items() if value is not None}
    options = {key: given[key] for key in _PASSED_ON if key in given}
    options["tables"] = [*(grid(**part) for part in grids), *folders]
    return options | {"methods": methods, "folder": arguments.folder or study.parent / folder}


def _listed(described: dict[str, Any], key: str, kind: type) -> list[Any]:
    value = described.get(key, [])
    values = value if isinstance(value, list) else [value]
    if not all(isinstance(item, kind) for item in values):
        raise InputError(
            f"{key} must be {'a path in quotes' if kind is str else 'a section'}; got {value!r}."
        )
    return values


def _client(address: str | None) -> Any:
    if address is None:
        return nullcontext()
    try:
        return need("distributed", "A cluster", "dask[distributed]").Client(address)
    except ValueError as error:
        raise InputError(f"--scheduler takes an address such as tcp://host:8786; got {address!r}.") from error


def _save(study: Study, scores: Any, arguments: argparse.Namespace) -> None:
    if arguments.output:
        write_text(arguments.output, csv_text(study.runs))
    if arguments.latex:
        write_text(arguments.latex, study.to_latex(scores[0], by=arguments.by))
    if arguments.plot:
        save_picture(study.plot(arguments.x, scores[0], by=arguments.by), arguments.plot)
    if arguments.report:
        study.report(arguments.report)


def _show(study: Study, scores: Any, arguments: argparse.Namespace) -> None:
    summary = study.summary(scores, by=arguments.by).drop(columns="jobs", errors="ignore")
    print(summary.to_string(na_rep="-", float_format=brief_number))
    for method, status, note, count in study._unfinished():
        print(f"{method}: {count:,} {status}{f' ({note})' * bool(note)}")
    print(study._caution, end="\n" * bool(study._caution))
