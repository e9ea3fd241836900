"""What the tests of this folder share."""

import io

import numpy as np
import pandas as pd

from triopt_plugin._files.opening import ReadOptions
from triopt_plugin._files.tables import open_table

_NOISE = np.random.default_rng(1).standard_normal((60, 3))
_CHAIN = _NOISE @ np.array([[1, 1.5, -1.5], [0, 1, -1], [0, 0, 1]])
FIELD = pd.DataFrame(np.round(_CHAIN + 20, 2), columns=["rain", "soil", "crop"])
HEADER, BODY = FIELD.to_csv(index=False).split("\n", 1)
TEXT = f"{HEADER}\n{BODY}"


def binary(write):
    write(buffer := io.BytesIO())
    return buffer.getvalue()


def saved(folder, content):
    (path := folder / "file").write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def opened(folder, content, **options):
    return open_table(saved(folder, content), ReadOptions(**options))


def read(folder, content, **options):
    """Return all rows, and the notes as one text."""
    table = opened(folder, content, **options)
    return pd.concat(table.frames(), ignore_index=True), " ".join(table.steps)


def assert_same(frame, expected):
    pd.testing.assert_frame_equal(frame, expected.astype(float), check_column_type=False, rtol=1e-12, atol=0)


def small_blocks(monkeypatch):
    monkeypatch.setattr("triopt_plugin._files.tables.base.block_length", lambda width: 2)
