"""A fit as the document of a .triopt file, and back.

Saved fits must open for ever. A key here is never renamed, and a new one is read with a default.
"""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._base.types import Ints
from .._knowledge.constraints import Constraints
from .._report.settings import RowLabels, without_rows
from .._stages.check.values import Account, Check
from .._table.moments.blocks import Blocks
from .._table.moments.regression import Regressions
from .._table.moments.row_blocks import RowBlocks
from .._table.plan.encoding import Encoder
from .fit import EffectInputs, Fit, SetEffects, Target
from .model import lags_of


def fit_document(fit: Fit) -> dict[str, Any]:
    return _fields(fit) | {
        "directed_by": {name: _pairs(sorted(edges)) for name, edges in fit.directed_by.items()},
        "constraints": fit.constraints and _fields(fit.constraints),
        "set_aside": _pairs(sorted(fit.set_aside)),
        "coarse": list(fit.coarse),
        "blocks": fit.blocks.sizes,
        "regressions": _fields(fit.regressions),
        "targets": [list(target) for target in fit.targets],
        "account": _account_document(fit.account),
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
        account=_account_from(document["account"]),
        encoding=dict(document["encoding"]),
        set_aside=_edges(document.get("set_aside", _pairs([])), width),
        coarse=tuple(map(int, document.get("coarse", ()))),
        effect_inputs=(inputs := document.get("effect_inputs")) and _inputs_from(inputs, blocks),
    )
    require(0 <= lags_of(fit) < width, "its number of lags")
    Encoder(fit.encoding, columns, blocks)  # which checks that the three agree
    return fit


def _inputs_document(inputs: EffectInputs) -> dict[str, Any]:
    """The blocks' products are triangles, of which only the filled cells are kept."""
    dealt, by_experiment, _ = inputs
    document = inputs._asdict() | {"set_effects": by_experiment and by_experiment._asdict()}
    if dealt:
        rows, columns = np.tril_indices(len(dealt.terms) + 1)
        document["row_blocks"] = _fields(dealt) | {"triangles": dealt.triangles[:, rows, columns]}
    return document


def _inputs_from(document: Mapping[str, Any], blocks: Blocks) -> EffectInputs:
    dealt, by_experiment = document["row_blocks"], document["set_effects"]
    if dealt:
        terms = indices(dealt["terms"], (None,), len(blocks.owners))
        triangles = array(dealt["triangles"], "f", (None, (len(terms) + 1) * (len(terms) + 2) // 2))
        spreads, share = array(dealt["spreads"], "f", terms.shape), float(dealt["share"])
        is_sound = len(triangles) > 1 and np.isfinite(triangles).all() and (np.diff(terms) > 0).all()
        require(bool(is_sound and (spreads > 0).all() and 0 <= share <= 1), "its blocks of moments")
        rows, columns = np.tril_indices(len(terms) + 1)
        products = np.zeros((len(triangles), len(terms) + 1, len(terms) + 1))
        products[:, rows, columns] = triangles
        dealt = RowBlocks(terms, spreads, products, share)
    if by_experiment:
        causes = indices(by_experiment["columns"], (None,), len(blocks.sizes))
        shape = (len(causes), len(blocks.owners) + int(blocks.is_category.sum()))
        estimates, errors = (array(by_experiment[name], "f", shape) for name in ("estimates", "errors"))
        by_experiment = SetEffects(
            causes, estimates, errors, array(by_experiment["freedom"], "i", causes.shape)
        )
    if (whole := document["with_factors"]) is not None:
        whole = array(whole, "f", (len(blocks.owners),) * 2)
        require(bool(np.isfinite(whole).all()), "its covariances")
    return EffectInputs(dealt, by_experiment, whole)


def _account_document(account: Account) -> dict[str, Any]:
    settings = without_rows(account.settings)
    of_rows = [name for name, value in settings.items() if isinstance(value, RowLabels)]
    return _fields(account) | {
        "checks": list(map(_fields, account.checks)),
        "settings": settings | dict.fromkeys(of_rows),
        "labelled_rows": of_rows,
    }


def _account_from(document: Mapping[str, Any]) -> Account:
    fields = dict(document)
    fields["checks"] = tuple(Check(**check) for check in fields["checks"])
    fields["settings"] = fields["settings"] | dict.fromkeys(fields.pop("labelled_rows"), RowLabels())
    account = Account(**fields)
    texts = [account.method, account.reason, *account.steps, *account.notes]
    texts += [*account.findings, *account.doubts]
    texts += [text for check in account.checks for text in (check.name, check.finding, check.advice)]
    require(all(isinstance(text, str) for text in texts) and isinstance(account.n_rows, int), "its summary")
    return account


def _fields(value: Any) -> dict[str, Any]:
    return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}


def _pairs(edges: list[tuple[int, int]]) -> Ints:
    return np.array(edges, dtype=np.int64).reshape(-1, 2)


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
