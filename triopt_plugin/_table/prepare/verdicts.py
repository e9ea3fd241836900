"""What was decided about a table's columns, and the sentences that say so."""

from dataclasses import dataclass, field

from ..._base.errors import listing
from ..._base.types import Name
from .raw import Coding

MOST_NAMED = 40
CATEGORY_HINT = "For batches, sites or subjects, groups= takes such a column"


class Doubt(str):
    """A step that may cost the graph its truth, and so is also a warning."""


@dataclass
class Verdicts:
    """Columns are given by their place in the table as it came."""

    left_out: dict[int, str] = field(default_factory=dict)  # with the reason
    codings: dict[int, Coding] = field(default_factory=dict)
    coded: dict[int, str] = field(default_factory=dict)  # how, in words
    two_valued: set[int] = field(default_factory=set)
    dates: list[int] = field(default_factory=list)

    def steps(self, names: list[Name]) -> list[str]:
        steps = left_out_steps({names[j]: reason for j, reason in sorted(self.left_out.items())})
        kept = {names[j]: how for j, how in sorted(self.coded.items()) if j not in self.left_out}
        steps += [f"Read {columns} {how}." for how, columns in _by_reason(kept)]
        if two := [names[j] for j in sorted(self.two_valued - self.left_out.keys())]:
            steps.append(
                f"Two-valued columns are fitted as numbers, so trust edges into them less: "
                f"{listing(two, MOST_NAMED)}."
            )
        return steps


def left_out_steps(reasons: dict[Name, str]) -> list[str]:
    return [
        (Doubt if isinstance(reason, Doubt) else str)(f"Left out {columns}: {reason}.")
        for reason, columns in _by_reason(reasons)
    ]


def _by_reason(reasons: dict[Name, str]) -> list[tuple[str, str]]:
    alike: dict[str, list[Name]] = {}
    for name, reason in reasons.items():
        alike.setdefault(reason, []).append(name)
    return [(reason, listing(names, MOST_NAMED)) for reason, names in alike.items()]
