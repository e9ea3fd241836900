"""The plots of ``compare`` and of ``benchmark``."""

from __future__ import annotations

from textwrap import fill
from typing import Any

import numpy as np

from .._base.lazy import pd
from .canvas import NEGATIVE, PLAIN_TEXT, POSITIVE, axes_for

_MARKERS = "os^vDPX<>*h"  # one more than the colours, so that the pairs differ


def plot_comparison(table: pd.DataFrame, *, ax: Any = None) -> Any:
    """Plot each method's errors against its time, and return the axes.

    Errors are CPDAG SHD, the one score that is fair to both DAG and CPDAG learners. Without a true graph,
    the plot shows the number of edges.
    """
    scored = "cpdag_shd" in table
    measure = "cpdag_shd" if scored else "edges"
    ax, done = axes_for(ax, 7.5, 4.8), table[table["status"] == "ok"].dropna(subset=measure)
    for kind, marker, colour in (("dag", "o", POSITIVE), ("cpdag", "s", NEGATIVE)):
        if len(rows := done[done["kind"] == kind]):
            ax.scatter(
                rows["seconds"], rows[measure], marker=marker, color=colour, label=f"returns a {kind.upper()}"
            )
    for k, (name, row) in enumerate(done.sort_values("seconds").iterrows()):
        offset = (0, (7, -14, 18)[k % 3])
        place = (row["seconds"], row[measure])
        ax.annotate(
            str(name), place, offset, textcoords="offset points", ha="center", fontsize=9, **PLAIN_TEXT
        )
    ax.set(xlabel="seconds", ylabel="CPDAG SHD (lower is better)" if scored else "edges")
    if len(done):
        ax.set_xscale("log")
        ax.margins(0.12, 0.18)
        ax.legend(frameon=False, fontsize=9)
    if absent := [f"{name} ({status})" for name, status in table["status"].items() if status != "ok"]:
        ax.set_title(fill("Not shown: " + ", ".join(absent), 100), fontsize=9, **PLAIN_TEXT)
    return ax


def draw_study(figure: Any, points: pd.DataFrame, x_label: str, y_label: str, logarithmic: bool) -> None:
    """Draw ``mean`` and ``se`` against ``x``, with axes for each ``panel`` and a colour for each ``line``."""
    panels, lines, places = (list(dict.fromkeys(points[name])) for name in ("panel", "line", "x"))
    is_number = points["x"].dtype.kind in "if"
    places = sorted(places) if is_number else places
    across = min(len(panels), 4)
    down, width = -(-len(panels) // across), max(2.9, 0.45 * len(places), 5 / across)
    figure.set_size_inches(width * across + 2.2, max(2.9 * down + 0.6, 0.25 * len(lines) + 0.9))
    figure.set_layout_engine("constrained")
    handles = {}
    for index, panel in enumerate(panels):
        ax = figure.add_subplot(down, across, index + 1)
        for k, line in enumerate(lines):
            own = points[(points["panel"] == panel) & (points["line"] == line)]
            own = own.assign(place=[places.index(value) for value in own["x"]]).sort_values("place")
            aside = (
                (k - (len(lines) - 1) / 2) / len(lines) * (0.15 if is_number else 0.7)
            )  # so that none hides
            style = {
                "color": f"C{k}",
                "marker": _MARKERS[k % len(_MARKERS)],
                "markersize": 4,
                "linewidth": 1.2,
            }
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
        if logarithmic and (points.loc[points["panel"] == panel, "mean"] > 0).any():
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
