"""A collection in the place of a single value is refused with an InputError."""

import numpy as np
import pytest

import triopt_plugin as tp


@pytest.mark.parametrize("argument", ["groups", "experiments", "categories"])
def test_a_column_of_lists_is_no_label_and_no_category(lopsided, argument):
    table = lopsided[0][:200].assign(tags=[["a"], ["a", "b"]] * 100)
    with pytest.raises(tp.InputError, match="must be a single value"):
        tp.auto(table, **{argument: "tags"})


def test_lists_in_the_cells_of_later_rows_are_refused(lopsided):
    rows = lopsided[0][:2].to_dict("list") | {"rain": [[1], [2, 3]]}
    with pytest.raises(tp.InputError, match="'rain' takes a number"):
        tp.discover(lopsided[0]).predict({"rain": rows.pop("rain")} | rows)


def test_an_array_is_no_season(lopsided):
    with pytest.raises(tp.InputError, match="seasons must list"):
        tp.auto(lopsided[0], seasons=[np.array([7, 12])])
