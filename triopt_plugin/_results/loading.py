"""Opens a saved fit."""

from os import PathLike

import numpy as np

from .._files.archive import reading_archive
from .bootstrap import Bootstrap, EdgeTally
from .discovery import Discovery
from .effects.values import interval_depth
from .stored import fit_from, require


def load(path: str | PathLike[str]) -> Discovery | Bootstrap:
    """Open a fit that ``save("fit.triopt")`` or ``-o fit.triopt`` wrote, in this release or an earlier one.

    The file holds only JSON and arrays of numbers, so opening it runs no code from it.

    Raises
    ------
    InputError
        If the file is not a saved fit, is damaged, would not fit in memory, or is from a newer release.
    """
    with reading_archive(path) as document:
        result = Discovery(fit_from(document["fit"]), float(document["w_threshold"]), bool(document["recut"]))
        (sources, targets), rank = result._ends, np.argsort(result._fit.order)
        require(bool((rank[sources] < rank[targets]).all()), "the order of the columns")
        if "bootstrap" not in document:  # early releases saved a recut graph with the checks of the uncut
            return result._judged() if result._recut else result
        saved = document["bootstrap"]
        tally = EdgeTally.from_document(saved["tally"], len(result.columns))
        confidence, min_frequency = float(saved["confidence"]), float(saved["min_frequency"])
        require(interval_depth(tally.resamples, confidence) <= tally.extremes.shape[2], "its intervals")
        return Bootstrap(result, tally, confidence, min_frequency)
