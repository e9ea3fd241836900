"""Accuracy against time, for a table from ``compare``."""

from __future__ import annotations

from typing import Any

from .._base.lazy import pd
from .canvas import NEGATIVE, PLAIN_TEXT, POSITIVE, axes_for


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
        ax.set_title("Not shown: " + ", ".join(absent), fontsize=9, wrap=True, **PLAIN_TEXT)
    return ax
