"""What was decided about a table's columns, and the sentences that say so."""

import math
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from ..._base.errors import DataWarning, listing
from ..._base.types import Name
from ..._data.convert import Coding, DummySet

MOST_NAMED = 40  # columns in one step, which is the only record of them
GROUPS_HINT = "For batches, sites or subjects, groups= takes such a column"


@dataclass(frozen=True)
class Verdicts:
    """Columns are given by their place in the table as it came. Only the survey fills these in."""

    # The columns that knowledge names. Of two that repeat each other, the one with the lower rank stays.
    ranks: dict[int, float] = field(default_factory=dict)  # 0 for those that the fit cannot do without
    labels: dict[int, str] = field(default_factory=dict)  # of the rows, with the argument that says so
    left_out: dict[int, str] = field(default_factory=dict)  # with the reason
    codings: dict[int, Coding] = field(default_factory=dict)
    coded: dict[int, str] = field(default_factory=dict)  # how, in words
    two_valued: set[int] = field(default_factory=set)
    dates: list[int] = field(default_factory=list)
    calendar: set[int] = field(default_factory=set)  # such as a year or a month, which are fitted
    unordered: set[int] = field(default_factory=set)  # text that may be a category
    categories: dict[int, str] = field(default_factory=dict)  # those that are fitted: how, in words
    dummy_sets: dict[int, DummySet] = field(default_factory=dict)  # by their first members
    joined: set[int] = field(default_factory=set)  # their other members

    def is_kept(self, j: int) -> bool:
        return j not in self.left_out and j not in self.joined and j not in self.labels

    def rank(self, j: int) -> float:
        members = self.dummy_sets[j].members if j in self.dummy_sets else [j]
        return min(self.ranks.get(member, math.inf) for member in members)

    def needs(self, j: int) -> bool:
        return self.rank(j) == 0

    def levels(self, j: int) -> Sequence[str]:
        coding = self.dummy_sets.get(j) or self.codings.get(j)
        return coding.labels if coding else ()

    def steps(self, names: list[Name]) -> list[str]:
        steps = left_out_steps({names[j]: reason for j, reason in sorted(self.left_out.items())})
        kept = {names[j]: how for j, how in sorted((self.coded | self.categories).items()) if self.is_kept(j)}
        steps += [f"Read {columns} {how}." for how, columns in _by_reason(kept)]
        if two := [names[j] for j in sorted(self.two_valued - self.left_out.keys())]:
            steps.append(
                f"Two-valued columns are fitted as numbers, so trust edges into them less: "
                f"{listing(two, MOST_NAMED)}."
            )
        return steps


def ticked_box(name: Name, value: str) -> str:
    """Give the reason for a column that holds one value and blanks."""
    return (
        "one value, and blanks. If a blank means no, fill it in (pandas: fillna), or for a file give "
        f"--levels {shlex.quote(f'{name}=,{value}')}"
    )


def left_out_steps(reasons: Mapping[Name, str]) -> list[str]:
    return [
        (DataWarning if isinstance(reason, DataWarning) else str)(f"Left out {columns}: {reason}.")
        for reason, columns in _by_reason(reasons)
    ]


def _by_reason(reasons: Mapping[Name, str]) -> list[tuple[str, str]]:
    alike: dict[str, list[Name]] = {}
    for name, reason in reasons.items():
        alike.setdefault(reason, []).append(name)
    return [(reason, listing(names, MOST_NAMED)) for reason, names in alike.items()]
