"""The result of ``benchmark``: its runs, and their means as a table, LaTeX, a plot or a page."""

from __future__ import annotations

import base64
import io
from collections.abc import Iterable, Mapping
from contextlib import suppress
from os import PathLike
from pathlib import Path
from textwrap import fill
from typing import Any

import numpy as np
import pandas as pd

from .._base.errors import need
from .._files.export import csv_text, replacing
from .._plot.canvas import PLAIN_TEXT
from .._report.page import _templates, check_report
from .datasets import ARGUMENTS, among
from .scoring import score_names

HEADLINE = ("cpdag_shd", "shd", "f1", "seconds")
_MEASURED = ("seconds", "peak_memory_mb", "edges")
_MARKERS = "os^vDPX<>*h"  # one more than the colours, so that the pairs differ
_LATEX = {mark: "\\" + mark for mark in "&%$#_{}"} | {"\n": " ", "\r": " ", "±": "$\\pm$"}
_LATEX |= {"[": "{[}", "*": "{*}"}  # which would join the line break before them
_LATEX |= {"\\": "\\textbackslash{}", "~": "\\textasciitilde{}", "^": "\\textasciicircum{}"}
_LATEX |= {"<": "\\textless{}", ">": "\\textgreater{}", "|": "\\textbar{}"}


def measures() -> list[str]:
    return list(dict.fromkeys([*HEADLINE, *score_names(more=True), *_MEASURED]))


class Study:
    """What ``benchmark`` returns.

    Attributes
    ----------
    runs : DataFrame
        A row for each run: its data, seed and arguments of the grid, its method, status and scores, and the
        ``settings`` and ``versions`` that it ran with. ``jobs`` is how many runs shared the machine.
    skipped : dict
        What a folder held that lacks a table or a truth, and which.
    """

    def __init__(
        self,
        rows: list[dict[str, Any]],
        varied: Mapping[str, tuple[str, dict[str, Any]]],
        skipped: dict[str, str],
    ) -> None:
        """``varied`` gives, for each method's label, the label without the options that vary, and those."""
        results = ["method", "status", "kind", *_MEASURED[:2], "threads", "edges", *score_names(more=True)]
        results += ["settings", "jobs", "versions", "note"]
        frame = pd.DataFrame(rows)
        self._arguments = [name for name in ARGUMENTS if name in frame]
        for name in self._arguments:  # one grid may leave at its default what another gives
            values = [row.get(name, None if row["seed"] is None else ARGUMENTS[name]) for row in rows]
            frame[name] = pd.Series(values, dtype=object).infer_objects()
        self.runs = frame.reindex(columns=["data", "seed", *self._arguments, *results])
        self.runs["seed"] = self.runs["seed"].astype("Int64")
        self.skipped, self._varied = skipped, varied

    def __repr__(self) -> str:
        counts = ", ".join(
            f"{count:,} {status}" for status, count in self.runs["status"].value_counts().items()
        )
        return f"<study of {len(self.runs):,} runs: {counts}>"

    def summary(
        self, scores: Iterable[str] | None = None, *, by: Iterable[str] | None = None
    ) -> pd.DataFrame:
        """Return the mean of each score by setting and method, with its standard error as ``<score>_se``.

        A mean is NaN unless all of its runs have the score, since those that fail tend to be the hard ones.

        Parameters
        ----------
        scores : list, optional
            By default, all.
        by : list, optional
            The columns of ``runs`` that make a setting. By default, the grid's arguments that vary, or else
            the data set. The runs are pooled over the others, so ``by=[]`` gives one row for each method.

        Returns
        -------
        DataFrame
            It begins with the counts ``runs`` and ``finished``, and with ``jobs`` if runs shared a machine.
        """
        keys, runs = [*self._setting(by), "method"], self.runs
        settings = runs.groupby(keys[:-1] or keys, sort=False, dropna=False).ngroup()
        runs = runs.loc[settings.sort_values(kind="stable").index]
        names = measures() if scores is None else among("scores", scores, measures())
        is_ok = runs["status"] == "ok"
        values = runs[names].astype(float).where(is_ok, axis=0).assign(finished=is_ok, jobs=runs["jobs"])
        groups = values.groupby([runs[key] for key in keys], sort=False, dropna=False)
        table = {"runs": groups.size(), "finished": groups["finished"].sum()}
        table |= {"jobs": groups["jobs"].max()} if self._caution else {}
        for name in names:
            shown = groups[name].count() == table["runs"]
            table |= {name: groups[name].mean().where(shown), f"{name}_se": groups[name].sem().where(shown)}
        return pd.DataFrame(table)

    def to_latex(self, y: str = "cpdag_shd", *, by: Iterable[str] | None = None) -> str:
        """Return a tabular of one score, with a row for each setting and a column for each method.

        A cell is the mean and its standard error, or how many runs finished if some did not. It needs the
        package booktabs.
        """
        header, *_ = rows = self._cells(y, by)
        lines = [" & ".join(cell.translate(str.maketrans(_LATEX)) for cell in row) + r" \\" for row in rows]
        settings = len(header) - len(self._varied)
        begin = r"\begin{tabular}{" + "l" * settings + "r" * len(self._varied) + "}"
        end = [r"\bottomrule"]
        if y == "seconds" and self._caution:
            end.append(rf"\multicolumn{{{len(header)}}}{{l}}{{{self._caution}}} \\")
        comment = f"% {y}: mean and standard error. Needs \\usepackage{{booktabs}}."
        return "\n".join(
            [comment, begin, r"\toprule", lines[0], r"\midrule", *lines[1:], *end, r"\end{tabular}", ""]
        )

    def plot(self, x: str | None = None, y: str = "cpdag_shd", *, by: Iterable[str] | None = None) -> Any:
        """Plot the means of ``y`` and their standard errors, and return the figure.

        ``x`` is "data", an argument of the grid, or an option that was given as a list. By default it is the
        first that makes a setting (see ``by`` in ``summary``). Its values are evenly spaced, and each
        value of the others gets a panel.
        """
        x, points = self._points(x, y, by)
        return _draw(need("matplotlib.pyplot", "Plotting").figure(), x, points, y, self._caution)

    def report(self, path: str | PathLike[str], title: str | None = None) -> None:
        """Write one web page with the main scores, the settings, the versions, and every run as CSV."""
        check_report(path)
        runs, pictures = self.runs, {}
        with suppress(ImportError):  # the tables need no matplotlib
            from matplotlib.figure import Figure

            for y in HEADLINE:
                figure = _draw(Figure(), *self._points(None, y, None), y, self._caution)
                figure.savefig(png := io.BytesIO(), dpi=110)
                pictures[y] = base64.b64encode(png.getvalue()).decode()
        methods = runs[["method", "settings", "versions"]].fillna("").drop_duplicates()
        template = _templates().get_template("study.html")
        page = template.render(
            title=Path(path).stem.replace("_", " ") if title is None else title,
            tables={y: self._cells(y, None) for y in HEADLINE},
            pictures=pictures,
            caution=self._caution,
            data=runs.groupby("data", sort=False).size() // len(self._varied),
            methods=methods.to_numpy().tolist(),
            failed=self._unfinished(),
            skipped=self.skipped,
            csv=base64.b64encode(csv_text(runs).encode(errors="backslashreplace")).decode(),
        )
        with replacing(path) as draft:
            draft.write_text(page, encoding="utf-8", errors="backslashreplace", newline="")

    @property
    def _caution(self) -> str:
        most = self.runs["jobs"].max()
        return f"Timed with up to {most:.0f} runs side by side on one machine." if most > 1 else ""

    def _unfinished(self) -> list[list[Any]]:
        """Count the runs that are not ok, by method, status and note."""
        groups = self.runs[self.runs["status"] != "ok"].groupby(["method", "status", "note"], sort=False)
        return [[*reason, count] for reason, count in groups.size().items()]

    def _setting(self, by: Iterable[str] | None) -> list[str]:
        if by is not None:
            return among("by", by, ["data", "seed", *self._arguments])
        varying = [name for name in self._arguments if self.runs[name].nunique() > 1]
        return varying if varying and self.runs["seed"].notna().all() else ["data"]

    def _cells(self, y: str, by: Iterable[str] | None) -> list[list[str]]:
        """Return the header and the rows of a table of settings by methods."""
        keys = self._setting(by)
        rows: dict[tuple[str, ...], list[str]] = {}
        for row in self.summary(among("y", [y], measures()), by=keys).reset_index().to_dict("records"):
            cells = rows.setdefault(tuple(str(row[key]) for key in keys), [])
            if row["finished"] < row["runs"]:
                cells.append(f"({row['finished']}/{row['runs']} finished)")
            else:
                cells.append(_with_error(row[y], row[f"{y}_se"]))
        return [[*keys, *self._varied], *([*setting, *cells] for setting, cells in rows.items())]

    def _points(self, x: str | None, y: str, by: Iterable[str] | None) -> tuple[str, pd.DataFrame]:
        """Return what the plot runs across, and its points."""
        keys = self._setting(by)
        options = [name for _, varied in self._varied.values() for name in varied]
        columns = ["method", "data", "seed", *self._arguments]
        (x,) = among("x", [[*keys, "method"][0] if x is None else x], columns + options)
        is_option = x in options and x not in self._arguments
        panels = [key for key in keys if x not in (key, "data") and self.runs[key].nunique() > 1]
        groups = panels + [x] * (not is_option and x != "method")
        points = []
        for row in self.summary(among("y", [y], measures()), by=groups).reset_index().to_dict("records"):
            point = {"mean": row[y], "se": row[f"{y}_se"], "line": row["method"]}
            point["panel"] = ", ".join(f"{key}={row[key]}" for key in panels)
            family, varied = self._varied[row["method"]]
            if not is_option:
                points.append(point | {"x": row[x]})
            elif x in varied:
                others = (f"{name}={value}" for name, value in varied.items() if name != x)
                points.append(point | {"x": varied[x], "line": ", ".join([str(family), *others])})
        return x, pd.DataFrame(points)


def _draw(figure: Any, x_label: str, points: pd.DataFrame, y_label: str, caution: str) -> Any:
    """Draw ``mean`` and ``se`` against ``x``, with axes for each ``panel`` and a colour for each ``line``."""
    panels, lines = (points[name].unique() for name in ("panel", "line"))
    is_number = points["x"].dtype.kind in "if"
    codes, places = pd.factorize(points["x"], sort=is_number, use_na_sentinel=False)
    points = points.assign(place=codes).sort_values("place")
    spread = 0.15 if is_number else 0.7  # of the lines about their place, so that none hides another
    across = min(len(panels), 4)
    down, width = -(-len(panels) // across), max(2.9, 0.45 * len(places), 5 / across)
    figure.set_size_inches(width * across + 2.2, max(2.9 * down + 0.6, 0.25 * len(lines) + 0.9))
    figure.set_layout_engine("constrained")
    handles = {}
    for index, panel in enumerate(panels):
        ax = figure.add_subplot(down, across, index + 1)
        for k, line in enumerate(lines):
            own = points[(points["panel"] == panel) & (points["line"] == line)]
            aside = (k - (len(lines) - 1) / 2) / len(lines) * spread
            style = {"color": f"C{k}", "marker": _MARKERS[k % len(_MARKERS)], "ms": 4, "lw": 1.2}
            handles[line] = ax.errorbar(
                own["place"] + aside, own["mean"], own["se"].fillna(0), ls="-" if is_number else "", **style
            )
        slant = {} if max(len(str(place)) for place in places) < 7 else {"rotation": 30, "ha": "right"}
        ax.set_xticks(np.arange(len(places)), [str(place) for place in places], **slant, **PLAIN_TEXT)
        ax.set_xlim(-0.5, len(places) - 0.5)
        ax.set_title(panel, fontsize=10, **PLAIN_TEXT)
        ax.set_xlabel(x_label, **PLAIN_TEXT)
        ax.set_ylabel("" if index % across else y_label, **PLAIN_TEXT)
        ax.spines[["top", "right"]].set_visible(False)
        if y_label == "seconds" and (points.loc[points["panel"] == panel, "mean"] > 0).any():
            ax.set_yscale("log")
        else:
            ax.axhline(0, color="0.85", linewidth=0.8, zorder=0)  # which also keeps zero in view
    # The names are set afterwards, since a legend leaves out those that begin with an underscore.
    legend = figure.legend(handles.values(), ["-"] * len(lines), loc="outside right center", frameon=False)
    for text, line in zip(legend.get_texts(), lines, strict=True):
        text.set(text=line, fontsize=9, **PLAIN_TEXT)
    if absent := list(dict.fromkeys(points.loc[points["mean"].isna(), "line"])):
        note = "Not shown where a run has no score: " + "; ".join(absent)
        # Not with wrap=True, which would read a name as mathematics.
        figure.supxlabel(fill(note, int(15 * figure.get_figwidth())), fontsize=8, **PLAIN_TEXT)
    if y_label == "seconds" and caution:
        figure.suptitle(caution, fontsize=9)
    return figure


def _with_error(mean: float, error: float) -> str:
    """Round the mean to three digits or four decimals, and its error at the same place."""
    if np.isnan(mean):
        return "-"
    places = int(np.clip(2 - np.floor(np.log10(abs(mean))), 0, 4)) if mean else 0
    return f"{mean:.{places}f}" + ("" if np.isnan(error) else f" ± {error:.{places}f}")
