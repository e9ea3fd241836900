"""Figures, colours and legends that the plots share."""

from os import PathLike
from pathlib import Path
from typing import Any

from .._base.errors import InputError, need
from .._files.export import replacing

POSITIVE, NEGATIVE, NEUTRAL = "#2166ac", "#b2182b", "#555555"
CATEGORY = "#1b7837"  # an edge with a category at either end has a strength, but no sign
PLAIN_TEXT: dict[str, Any] = {"parse_math": False, "usetex": False}


def axes_for(ax: Any, width: float, height: float) -> Any:
    """Return the user's axes, or those of a new figure of this size in inches."""
    if ax is not None:
        return ax
    return need("matplotlib.pyplot", "Plotting").subplots(figsize=(width, height), layout="constrained")[1]


def add_legend(ax: Any, entries: dict[str, dict[str, Any]]) -> None:
    from matplotlib.lines import Line2D

    handles = [Line2D([], [], label=label, **style) for label, style in entries.items()]
    ax.legend(
        handles=handles, loc="upper center", bbox_to_anchor=(0.5, 0), ncols=4, frameon=False, fontsize=9
    )


def check_picture(path: str | PathLike[str]) -> None:
    need("matplotlib", "Plotting")
    if Path(path).suffix.lower() not in (".png", ".pdf", ".svg", ".jpg", ".jpeg"):
        raise InputError(f"Cannot tell a picture format from {str(path)!r}. End it with .png, .pdf or .svg.")


def save_picture(ax: Any, path: str | PathLike[str]) -> None:
    with replacing(path) as draft:
        ax.figure.savefig(draft, dpi=130)
