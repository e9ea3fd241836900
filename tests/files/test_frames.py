"""A file's rows with their text kept, and the places where they stand."""

import numpy as np
import pandas as pd
import pytest

from triopt_plugin._base.errors import ColumnError
from triopt_plugin._files.opening import ReadOptions
from triopt_plugin._files.tables import open_table


@pytest.fixture
def table(tmp_path):
    def run(text, **options):
        (path := tmp_path / "table").write_text(text, "utf-8")
        return open_table(path, ReadOptions(**options))

    return run


def test_frames_keep_text_and_blocks_refuse_it(table):
    opened = table("Trial\na,site,b\n1,north,2.5\n\n3,NA,\n\n\n5, 007 ,1\n6,south,2\n7,east,4\n")
    for _ in range(2):
        frame = pd.concat(opened.frames())
        assert frame["site"].fillna("-").tolist() == ["north", "-", "007", "south", "east"]
        assert frame["b"].tolist() == pytest.approx([2.5, np.nan, 1, 2, 4], nan_ok=True)
        assert frame["a"].dtype == float
        assert opened.name_rows(np.array([0, 1, 2, 4])) == ["line 3", "line 5", "line 8", "line 10"]
    assert "3 blank rows" in opened.steps[-1]
    with pytest.raises(ColumnError, match="'site'"):
        next(opened.blocks())
