"""What a fit can say about itself."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from .._base.errors import AssumptionWarning
from .._base.types import Name

# The names of the checks that other layers look up.
EQUAL_NOISE, GRAPH_FITS = "equal noise", "graph fits"
INDEPENDENT_ROWS, LINEAR_MODEL = "independent rows", "independent noise"


@dataclass(frozen=True)
class Check:
    name: str
    passed: bool | None  # None if it was not run
    finding: str
    advice: str = ""
    applies: bool = True  # on the method that was used
    columns: tuple[Name, ...] = ()  # that a failed check touches; none if it is about the whole table

    @property
    def is_trouble(self) -> bool:
        return self.passed is False and self.applies


NOT_ASKED = Check(LINEAR_MODEL, None, 'tp.auto and refine="auto" run this check.')


def search_settled(finding: str, effort: float) -> list[Check]:
    """Return a failed check if the search said that its independent runs ended far apart."""
    advice = f"A better graph may exist. Search for longer, with effort={max(4 * effort, 1):g} or more."
    return [Check("search settled", False, finding, advice)] if finding else []


def warnings_of(*checks: Check) -> list[Warning]:
    """Return one warning for each failed check that applies to the method."""
    return [AssumptionWarning(f"{check.finding} {check.advice}") for check in checks if check.is_trouble]


class FunctionName(str):
    """Stands in a fit's settings for the user's function, which could be neither saved nor always pickled."""

    def __repr__(self) -> str:
        return str(self)


@dataclass(frozen=True, kw_only=True)
class Provenance:
    """How a graph came about, in plain text. It holds no rows."""

    method: str
    reason: str = ""  # why ``auto`` chose that method
    steps: tuple[str, ...]  # what was done to the table
    checks: tuple[Check, ...] = ()
    notes: tuple[str, ...]  # other warnings of the fit
    call: str = "discover"  # the function that repeats the fit, with ``settings`` as its arguments
    settings: Mapping[str, Any]
    n_rows: int
    recut_at: float | None = None  # by ``with_threshold``, after the call
    findings: tuple[str, ...] = ()  # beside the graph: hidden factors, targets, edges set aside
    data_warnings: tuple[str, ...] = ()  # the steps and notes that may cost the graph its truth

    def check(self, name: str) -> Check | None:
        return next((check for check in self.checks if check.name == name), None)
