"""Describes the installed public surface as plain data, to hold against a release's record.

To record a new release, run this file with a new folder named after its commit.
"""

import contextlib
import dataclasses
import inspect
import io
import json
import re
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import triopt_causallearn
import triopt_gcastle
import triopt_plugin as tp
from triopt_plugin._cli.main import main

COMMANDS = ("auto", "fit", "test", "effect", "report", "compare", "plugins")
FORMATS = ("csv", "tsv", "graphml", "dot", "txt")
NAMES = ["rain", "=soil", "größe", 'say"x"', "007", "alone"]
FITS = {
    "default": ({}, {}),
    "dense": ({"degree": 4, "noise": "gumbel"}, {}),
    "large penalty": ({"degree": 4}, {"lambda1": 0.1}),
    "smooth": ({}, {"epsilon": 1e-4}),
    "wide": ({"n_rows": 15}, {}),
    "unequal": ({"noise_scale": (0.5, 2)}, {}),
    "refined": ({"noise_scale": (0.5, 2), "noise": "exponential"}, {"refine": True}),
    "refined hubs": ({"noise_scale": (0.5, 2), "graph": "SF", "degree": 4}, {"refine": True, "seed": 3}),
    "tiers": ({}, {"knowledge": tp.Knowledge([[0, 1, 2], [3, 4]], [(5, 6)], [(7, 8)])}),
}
UNEQUAL = {"noise_scale": (0.5, 2)}
SKEWED = UNEQUAL | {"noise": "exponential"}
TURNS = np.arange(2000)
AUTO_FITS = {
    "equal noise": ({}, lambda table: table, {}),
    "unequal noise": (UNEQUAL, lambda table: table, {}),
    "skewed noise": (SKEWED, lambda table: table / table.std(), {}),
    "gaps": (SKEWED, lambda table: table.assign(v0=table["v0"].mask(TURNS % 10 == 0)), {}),
    "groups": (SKEWED, lambda table: table.add(TURNS % 4, axis=0), {"groups": TURNS % 4}),
    "lags": (SKEWED, lambda table: table.assign(v0=table["v0"] + np.roll(table["v1"], 1)), {"lags": 1}),
    "idle category": (SKEWED, lambda table: table.assign(kind=np.array(list("abc"))[TURNS % 3]), {}),
    "category": (SKEWED, lambda table: with_category(table), {"categories": True}),
    "factor": ({"n_columns": 40}, lambda table: with_factor(table), {}),
    "experiment": (SKEWED, lambda table: with_experiment(table), {"experiments": "arm"}),
}
# Fits that are saved whole: which of the above, and by which door.
SAVED_FITS = {name: (name, tp.auto, {}) for name in AUTO_FITS if name != "idle category"} | {
    "paper": ("equal noise", tp.discover, {}),
    "knowledge": ("skewed noise", tp.auto, {"knowledge": tp.Knowledge([["v0", "v1"], ["v2"]])}),
    "bootstrap": ("groups", tp.bootstrap, {"n_resamples": 40, "refine": "auto"}),
}


def with_category(table):
    """A category causes two new columns."""
    noise, shifts = np.random.default_rng(0).normal(size=(2, 2000)), np.array([0, 2, -1])[TURNS % 3]
    return table.assign(kind=np.array(list("abc"))[TURNS % 3], u=shifts + noise[0], w=noise[1] - shifts)


def with_factor(table):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=table.shape), columns=table.columns)
    table += rng.normal(size=(2000, 1)) * rng.uniform(0.6, 1, table.shape[1])
    return table.assign(v2=table["v2"] + table["v0"] - table["v1"])


def with_experiment(table):
    """A new column is set in a quarter of the rows, and causes another."""
    noise = np.random.default_rng(0).normal(size=(2, 2000))
    cause = np.where(TURNS % 4 == 0, 4, table["v0"]) + noise[0]
    return table.assign(arm=np.where(TURNS % 4 == 0, "u", "control"), u=cause, w=cause + noise[1])


def parameters(function):
    found = inspect.signature(function).parameters.values()
    return [[p.name, p.kind.name, None if p.default is p.empty else repr(p.default)] for p in found]


def signatures():
    found = {}
    for package in (tp, triopt_gcastle, triopt_causallearn):
        for name in package.__all__:
            item, path = getattr(package, name), f"{package.__name__}.{name}"
            found[path] = parameters(item) if inspect.isfunction(item) else []
            if not inspect.isclass(item) or issubclass(item, Exception):
                continue
            if item not in (tp.Discovery, tp.Bootstrap, tp.Problem):  # users are given these
                found[path] = parameters(item)
            fields = (
                [field.name for field in dataclasses.fields(item)] if dataclasses.is_dataclass(item) else []
            )
            for member in {*dir(item), *fields, *vars(item).get("__annotations__", ())} - set(dir(tuple)):
                if not member.startswith("_"):
                    value = getattr(item, member, None)
                    found[f"{path}.{member}"] = (
                        parameters(value) if inspect.isroutine(value) and callable(value) else []
                    )
    return found


def flags(command):
    with contextlib.redirect_stdout(io.StringIO()) as text, contextlib.suppress(SystemExit):
        main([command, "--help"])
    return sorted(set(re.findall(r"(?:^  |, )(--?[a-z][\w-]*)", text.getvalue(), re.MULTILINE)))


def small_result():
    table = np.column_stack(
        [tp.simulate(1000, 5, degree=1, seed=2)[0], tp.simulate(1000, 2, degree=0)[0][:, 0]]
    )
    return tp.discover(table, NAMES)


def shapes():
    table = tp.simulate(500, 5)[0]
    result, stable = tp.discover(table), tp.bootstrap(table, 5)
    return {
        "edges": list(result.edges()),
        "bootstrap edges": list(stable.edges()),
        "compare": list(tp.compare(table, methods=["empty"])),
        "detailed edges": list(result.edges(details=True)),
        "checks": list(result.checks),
        "effect": list(result.effect(0, 1)),
        "explain": list(result.explain(table[0], 1)),
        "pag": list(result.pag()),
        "targets": list(result.targets),
        "causal-learn record": list(triopt_causallearn.triopt(table)),
    }


def attributes():
    table = tp.simulate(500, 5)[0]
    results = (tp.discover(table), tp.bootstrap(table, 5))
    return {type(r).__name__: sorted(name for name in dir(r) if not name.startswith("_")) for r in results}


def fitted(name):
    model, options = FITS[name]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", tp.TriOptWarning)
        table = tp.simulate(**{"n_rows": 1000, "n_columns": 20, "seed": 1} | model)[0]
        return listed(tp.discover(table, **options))


def fit_of(name, door=tp.auto, **more):
    """Fit a table for which the release's answer was sound."""
    model, prepare, options = AUTO_FITS[name]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", tp.TriOptWarning)
        table = tp.simulate(**{"n_rows": 2000, "n_columns": 12, "degree": 1, "seed": 1} | model)[0]
        return door(prepare(pd.DataFrame(table).add_prefix("v")), **options, **more)


def chosen(name):
    return listed(fit_of(name))


def answers(fit):
    """What a saved fit has to say again when it is opened. The pair is its last edge."""
    edges = fit.edges(details=True)
    pair = edges[["source", "target"]].iloc[-1].tolist()
    return {
        "edges": edges[["source", "target", "evidence"]].to_numpy().tolist(),
        "strengths": edges["std_weight"].round(6).tolist(),
        "pair": pair,
        "effect": fit.effect(*pair)[["estimate", "lower", "upper"]].iloc[0].round(6).tolist(),
        "factors": fit.factors.shape[1],
        "targets": fit.targets.to_numpy().tolist(),
    }


def write_record(path, record):
    lines = (f"{json.dumps(key)}: {json.dumps(value, sort_keys=True)}" for key, value in record.items())
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def resampled():
    return listed(tp.bootstrap(tp.simulate(150, 8, seed=1)[0], 20, seed=4))


def listed(result):
    """An edge at a category has no weight, and is listed with 0."""
    edges = result.edges().fillna({"weight": 0})
    return {f"{row.source} {row.target}": round(row.weight, 6) for row in edges.itertuples()}


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    record = {
        "signatures": signatures(),
        "flags": {command: flags(command) for command in COMMANDS},
        "columns": shapes(),
        "attributes": attributes(),
        "fits": {name: fitted(name) for name in FITS},
        "auto fits": {name: chosen(name) for name in AUTO_FITS},
        "bootstrap": resampled(),
        "saved": listed(small_result()),
    }
    write_record(folder / "record.json", record)
    said = {}
    for name, (table_name, door, options) in SAVED_FITS.items():
        fit, stem = fit_of(table_name, door, **options), name.replace(" ", "-")
        fit.save(folder / f"{stem}.triopt")
        said[stem] = answers(fit)
    write_record(folder / "answers.json", said)
    for suffix in FORMATS:
        small_result().save(folder / f"graph.{suffix}")
    np.save(table := folder / "table.npy", tp.simulate(1000, 5, degree=1, seed=2)[0])
    for suffix in ("csv", "graphml"):
        main(["auto", str(table), "--evidence", "-o", str(folder / f"evidence.{suffix}")])
    table.unlink()
