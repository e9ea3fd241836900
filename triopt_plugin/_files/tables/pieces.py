"""Some rows of a file, and where they stand in it."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ..._base.lazy import pd
from ..._base.types import Bools, Floats, Ints, Name


@dataclass
class Piece:
    values: Floats  # the columns of numbers
    places: Ints  # lines or rows, from 1
    others: pd.DataFrame | None = None
    # By place, the cells that should be numbers and are not. One may yet be the label of a total.
    strays: dict[int, dict[Name, str]] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.places)

    def without(self, dropped: Bools) -> Piece:
        if not dropped.any():
            return self
        gone = set(self.places[dropped].tolist())
        strays = {place: stray for place, stray in self.strays.items() if place not in gone}
        others = None if self.others is None else self.others[~dropped]
        return Piece(self.values[~dropped], self.places[~dropped], others, strays)

    def note_strays(self, name: Name, cells: pd.Series, wrong: Bools) -> None:
        for place, cell in zip(self.places[wrong].tolist(), cells[wrong], strict=True):
            self.strays.setdefault(place, {})[name] = str(cell).strip()


def joined(pieces: list[Piece]) -> Piece:
    if len(pieces) == 1:
        return pieces[0]
    others = [piece.others for piece in pieces if piece.others is not None]
    # Categories that differ between pieces would be joined as plain text.
    categories = {name: "category" for part in others[:1] for name in part.select_dtypes("category")}
    return Piece(
        np.vstack([piece.values for piece in pieces]),
        np.concatenate([piece.places for piece in pieces]),
        pd.concat(others).astype(categories) if others else None,
        {place: stray for piece in pieces for place, stray in piece.strays.items()},
    )
