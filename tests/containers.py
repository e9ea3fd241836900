"""One table in each container that a fit takes."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa


def arrow(table):
    return pa.Table.from_pandas(table, preserve_index=False)


def filled(table):
    """Under each mask lies a value from another row, which would be fitted if the mask were lost."""
    seen = table.notna().to_numpy()
    rows = np.where(seen, np.arange(len(table))[:, None], seen.argmax(axis=0))
    return pd.DataFrame({name: table[name].array[own] for name, own in zip(table, rows.T, strict=True)})


def masked_records(table):
    hidden = filled(table).infer_objects().to_records(index=False)
    return np.ma.array(hidden, mask=list(table.isna().itertuples(index=False, name=None)))


def masked_rows(table):
    return np.ma.array(filled(table).to_numpy(dtype=object), mask=table.isna().to_numpy())


# These keep the order of a category's levels.
TYPED = {
    "nullable": lambda table: table.convert_dtypes(),
    "Arrow types": lambda table: arrow(table).to_pandas(types_mapper=pd.ArrowDtype),
    "Arrow": arrow,
    "Arrow columns": lambda table: dict(zip(table, arrow(table).columns, strict=True)),
    "polars": lambda table: polars(table),
    "lazy polars": lambda table: polars(table).lazy(),
    "Dask": lambda table: dd.from_pandas(TYPED["Arrow types"](table), 3),
}
NAMED = {
    "objects": lambda table: table.astype(object),
    "dicts": lambda table: arrow(table).to_pylist(),
    "masked records": masked_records,
}
NAMELESS = {
    "tuples": lambda table: polars(table).rows(),
    "masked array": masked_rows,
    "masked rows": lambda table: list(masked_rows(table)),
    "masked cells": lambda table: [list(row) for row in masked_rows(table)],
}
ALL = TYPED | NAMED | NAMELESS


def polars(table):
    ordered = {name: cells.cat for name, cells in table.select_dtypes("category").items()}
    enums = {name: pl.Enum(list(own.categories)) for name, own in ordered.items() if own.ordered}
    return pl.from_pandas(table).cast(enums)


def mixed_table(seed, n=400):
    """Two shops, hour by hour through the autumn night on which an hour comes twice, in no order.

    A cycle follows the wall clock. Columns of every kind have missing values, and some hours have no row.
    """
    rng = np.random.default_rng(seed)
    zone, night = [("America/New_York", "2023-11-05"), ("Europe/Berlin", "2023-10-29")][seed % 2]
    start = pd.Timestamp(night, tz=zone) - pd.Timedelta(hours=n // 2)
    when = pd.date_range(start, periods=n, freq="h").repeat(2)
    shop, size = np.tile([7, 12], n), 2 * n
    cycle, noise = 3 * np.sin(2 * np.pi * when.hour.to_numpy() / 24), rng.exponential(size=(4, size))
    x, is_open, kind = noise[0] + cycle + shop, rng.random(size) < 0.5, rng.integers(3, size=size)
    table = pd.DataFrame(
        {
            "when": when,
            "shop": shop,
            "x": x,
            "open": is_open.astype(object),
            "side": rng.choice(["Left", "Right"], size),
            "kind": np.array(["tea", "cake", "soup"])[kind],
            "wait": pd.to_timedelta(np.rint(60 * noise[1] + 40 * kind), "s"),
            "price": np.round(noise[2] + kind, 2).astype(str),
            "y": 0.5 * x + 0.7 * np.roll(noise[0], 2) + 2 * cycle + is_open + noise[3],
        }
    )
    for name in ("x", "open", "side", "kind", "wait", "price"):
        table[name] = table[name].mask(rng.random(size) < 0.01)
    return table.sample(frac=0.99, random_state=seed, ignore_index=True)


def with_categories(table):
    size = pd.cut(table["y"], 3, labels=["Small", "Medium", "Large"]).sample(frac=1, random_state=0)
    return table.assign(kind=table["kind"].astype("category"), size=size.array)
