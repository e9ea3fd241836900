"""The stage that allows for hidden causes of a few columns each."""

from collections.abc import Collection

import numpy as np

from ..._base.types import Bools, Floats, Name
from ..._graph.pag import Pag
from ..._knowledge.constraints import Constraints
from ..._table.blocks import Blocks


def find_pag(
    columns: list[Name],
    dag: Bools,
    covariance: Floats,
    n_rows: int,
    blocks: Blocks,
    constraints: Constraints | None = None,
    known_causes: Collection[tuple[int, int]] = (),
) -> Pag:
    """Return the partial ancestral graph of a fit.

    ``dag``, ``blocks`` and ``constraints`` are by column, and ``covariance`` is by term. ``known_causes`` are
    the edges that experiments directed.
    """
    sources, targets = np.nonzero(dag)
    return Pag(columns, sources, targets, ("o-o",) * len(sources))
