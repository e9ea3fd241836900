"""Draws an experiment's results, next to its results file."""

import pandas as pd
from matplotlib.figure import Figure

from .harness import Run

_PANELS = {"f1": "F1", "shd": "SHD", "ancestor_aid": "ancestor AID"}


def lines(table: pd.DataFrame, run: Run, across: str, line: str) -> None:
    """Plot mean F1, SHD and AID against the column ``across``, with a line for each value of ``line``."""
    figure = Figure(figsize=(11, 3.2), layout="constrained")
    for axes, (score, label) in zip(figure.subplots(1, len(_PANELS)), _PANELS.items(), strict=True):
        for name, values in table.pivot_table(score, across, line).items():
            axes.plot(values.dropna(), marker="o", markersize=4, label=name)
        axes.set(xlabel=across, ylabel=label)
        axes.spines[["top", "right"]].set_visible(False)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside right center", frameon=False)
    figure.savefig(run.folder / f"{run.name}.png", dpi=90)
