"""A fit as the document of a .triopt file, and back.

Saved fits must open for ever. A key here is never renamed, and a new one is read with a default.
"""

import dataclasses
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from .._base.types import Ints
from .._checks.values import Check, FunctionName, Provenance
from .._core.knowledge import Constraints
from .._data.blocks import Blocks
from .._data.jackknife import RowBlocks
from .._data.regression import Regressions
from .._prepare.encoding import Encoder
from .._report.summary import RowLabels, without_rows
from .fit import EffectInputs, Fit, SetEffects, Target, Trial, lags_of

# The fields whose key in a file is not their name.
_KEYS = {"provenance": "account", "discrete": "coarse", "data_warnings": "doubts", "applies": "bears"}
_NAMES = {key: name for name, key in _KEYS.items()}


def fit_document(fit: Fit) -> dict[str, Any]:
    return _fields(fit) | {
        "directed_by": {name: _pairs(edges) for name, edges in fit.directed_by.items()},
        "constraints": fit.constraints and _fields(fit.constraints),
        "set_aside": _pairs(fit.set_aside),
        "unsupported": _pairs(fit.unsupported),
        "coarse": list(fit.discrete),
        "blocks": fit.blocks.sizes,
        "regressions": _fields(fit.regressions),
        "targets": [list(target) for target in fit.targets],
        "selection": [list(trial) for trial in fit.selection],
        "functions": [key for key, value in fit.provenance.settings.items() if type(value) is FunctionName],
        "account": _provenance_document(fit.provenance),
        "encoding": dict(fit.encoding),
        "effect_inputs": fit.effect_inputs and _inputs_document(fit.effect_inputs),
    }


def fit_from(document: Mapping[str, Any]) -> Fit:
    """Raise a ``ValueError``, or the like, if the parts do not belong together."""
    columns = list(document["columns"])
    width = len(columns)
    require(0 < len(set(columns)) == width, "the names of its columns")
    blocks = Blocks.of_sizes(indices(document["blocks"], (width,), 2**31).tolist())
    terms, moments = int(blocks.starts[-1]), document["regressions"]
    regressions = Regressions(
        covariance=array(moments["covariance"], "f", (terms, terms)),
        root=None if moments["root"] is None else array(moments["root"], "f", (None, terms)),
        unit=float(moments["unit"]),
        n_rows=int(moments["n_rows"]),
    )
    require(bool(np.isfinite(regressions.covariance).all()), "its covariances")
    masks = {
        name: array(mask, "b", (width,) if name in ("randomized", "outcomes") else (width, width))
        for name, mask in (document["constraints"] or {}).items()
    }
    targets = tuple(Target(label, int(column), bool(given)) for label, column, given in document["targets"])
    require(all(0 <= target.column < width for target in targets), "the targets of its experiments")
    fit = Fit(
        columns=columns,
        order=permutation(document["order"], width),
        weights=array(document["weights"], "f", (width, width)),
        converged=bool(document["converged"]),
        n_iter=int(document["n_iter"]),
        steps=tuple(document["steps"]),
        searched=bool(document["searched"]),
        directed_by={name: _edges(pairs, width) for name, pairs in document["directed_by"].items()},
        fallback=str(document["fallback"]),
        constraints=Constraints(**masks) if masks else None,
        blocks=blocks,
        regressions=regressions,
        spreads=array(document["spreads"], "f", (terms,)),
        means=array(document["means"], "f", (terms,)),
        loadings=array(document["loadings"], "f", (terms, None)),
        targets=targets,
        provenance=_provenance_from(document["account"], document.get("functions", ())),
        selection=tuple(
            Trial(float(penalty), float(threshold), int(edges), float(score), bool(chosen))
            for penalty, threshold, edges, score, chosen in document.get("selection", ())
        ),
        encoding=dict(document["encoding"]),
        set_aside=_edges(document.get("set_aside", _pairs([])), width),
        unsupported=_edges(document.get("unsupported", _pairs([])), width),
        discrete=tuple(map(int, document.get("coarse", ()))),
        effect_inputs=(inputs := document.get("effect_inputs")) and _inputs_from(inputs, blocks),
    )
    require(0 <= lags_of(fit) < width, "its number of lags")
    Encoder(fit.encoding, columns, blocks)  # which checks that the three agree
    return fit


def _inputs_document(inputs: EffectInputs) -> dict[str, Any]:
    return inputs._asdict() | {
        "row_blocks": inputs.row_blocks and _row_blocks_document(inputs.row_blocks),
        "set_effects": inputs.set_effects and inputs.set_effects._asdict(),
    }


def _row_blocks_document(row_blocks: RowBlocks) -> dict[str, Any]:
    """The blocks' products are triangles, of which only the filled cells are kept."""
    rows, columns = np.tril_indices(len(row_blocks.terms) + 1)
    fuller = list(map(_row_blocks_document, row_blocks.fuller))
    return _fields(row_blocks) | {"triangles": row_blocks.triangles[:, rows, columns], "fuller": fuller}


def _row_blocks_from(document: Mapping[str, Any], width: int) -> RowBlocks:
    terms = indices(document["terms"], (None,), width)
    triangles = array(document["triangles"], "f", (None, (len(terms) + 1) * (len(terms) + 2) // 2))
    spreads, share = array(document["spreads"], "f", terms.shape), float(document["share"])
    is_sound = len(triangles) > 1 and np.isfinite(triangles).all() and (np.diff(terms) > 0).all()
    require(bool(is_sound and (spreads > 0).all() and 0 <= share <= 1), "its blocks of moments")
    rows, columns = np.tril_indices(len(terms) + 1)
    products = np.zeros((len(triangles), len(terms) + 1, len(terms) + 1))
    products[:, rows, columns] = triangles
    fuller = tuple(_row_blocks_from(own, width) for own in document.get("fuller", ()))
    return RowBlocks(terms, spreads, products, share, fuller)


def _inputs_from(document: Mapping[str, Any], blocks: Blocks) -> EffectInputs:
    row_blocks, by_experiment, width = document["row_blocks"], document["set_effects"], len(blocks.owners)
    if by_experiment:
        causes = indices(by_experiment["columns"], (None,), len(blocks.sizes))
        shape = (len(causes), len(blocks.owners) + int(blocks.is_category.sum()))
        estimates, errors = (array(by_experiment[name], "f", shape) for name in ("estimates", "errors"))
        freedom = array(by_experiment["freedom"], "i", causes.shape)
        by_experiment = SetEffects(causes, estimates, errors, freedom)
    whole, together = (
        None if matrix is None else array(matrix, "f", (width, width))
        for matrix in (document["with_factors"], document.get("together"))
    )
    require(whole is None or bool(np.isfinite(whole).all()), "its covariances")
    require(together is None or bool(((together > 0) & (together <= 1)).all()), "its missing values")
    return EffectInputs(row_blocks and _row_blocks_from(row_blocks, width), by_experiment, whole, together)


def _provenance_document(provenance: Provenance) -> dict[str, Any]:
    settings = without_rows(provenance.settings)
    of_rows = [name for name, value in settings.items() if isinstance(value, RowLabels)]
    return _fields(provenance) | {
        "checks": list(map(_fields, provenance.checks)),
        "settings": settings | dict.fromkeys(of_rows),
        "labelled_rows": of_rows,
    }


def _provenance_from(document: Mapping[str, Any], functions: list[str]) -> Provenance:
    fields = _by_name(document)
    fields["checks"] = tuple(Check(**_by_name(check)) for check in fields["checks"])
    fields["settings"] = fields["settings"] | dict.fromkeys(fields.pop("labelled_rows"), RowLabels())
    fields["settings"] |= {name: FunctionName(fields["settings"][name]) for name in functions}
    provenance = Provenance(**fields)
    texts = [provenance.method, provenance.reason, *provenance.steps, *provenance.notes]
    texts += [*provenance.findings, *provenance.data_warnings]
    texts += [text for check in provenance.checks for text in (check.name, check.finding, check.advice)]
    are_texts = all(isinstance(text, str) for text in texts)
    require(are_texts and isinstance(provenance.n_rows, int), "its summary")
    return provenance


def _fields(value: Any) -> dict[str, Any]:
    names = (field.name for field in dataclasses.fields(value))
    return {_KEYS.get(name, name): getattr(value, name) for name in names}


def _by_name(document: Mapping[str, Any]) -> dict[str, Any]:
    return {_NAMES.get(key, key): value for key, value in dict(document).items()}


def _pairs(edges: Iterable[tuple[int, int]]) -> Ints:
    return np.array(sorted(edges), dtype=np.int64).reshape(-1, 2)


def _edges(pairs: Any, width: int) -> frozenset[tuple[int, int]]:
    return frozenset((i, j) for i, j in indices(pairs, (None, 2), width).tolist())


def require(sound: bool, part: str) -> None:
    if not sound:
        raise ValueError(f"{part} cannot be right")


def array(value: Any, kind: str, shape: tuple[int | None, ...]) -> Any:
    """Return an array of this kind and shape, in which None is any length."""
    fits = isinstance(value, np.ndarray) and value.dtype.kind == kind and value.ndim == len(shape)
    fits = fits and all(wanted in (None, found) for wanted, found in zip(shape, value.shape, strict=True))
    require(fits, "the shape or type of an array")
    return value.astype({"f": np.float64, "i": np.intp, "b": np.bool_}[kind], copy=False)


def indices(value: Any, shape: tuple[int | None, ...], end: int) -> Ints:
    found = array(value, "i", shape)
    require(bool(((found >= 0) & (found < end)).all()), "an index")
    return np.asarray(found)


def permutation(value: Any, width: int) -> Ints:
    order = indices(value, (width,), width)
    require(len(np.unique(order)) == width, "the order of the columns")
    return order
