"""The door that takes a table as it is, and chooses the method from the data."""

from collections.abc import Iterable
from typing import Any

from .._base.errors import emit
from .._base.types import Name
from .._knowledge.knowledge import Knowledge
from .._results.discovery import Discovery
from .._table.sources import open_source
from .options import Options
from .pipeline import Pipeline


def auto(
    data: Any,
    columns: Iterable[Name] | None = None,
    *,
    knowledge: Knowledge | None = None,
    seed: int = Options.seed,
    device: str = Options.device,
    time_limit: float | None = None,
    progress: bool = False,
) -> Discovery:
    """Learn a weighted DAG by a method that is chosen from the data. See ``discover`` for the arguments."""
    options = Options(
        refine="auto", knowledge=knowledge, seed=seed, device=device, time_limit=time_limit, progress=progress
    )
    source = open_source(data, columns)
    settings = {name: value for name, value in options.chosen().items() if name != "refine"}
    return Pipeline(source.columns, options).fit(source, emit)._made_by("auto", settings)
