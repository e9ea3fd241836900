"""The keywords of gCastle's ``Notears`` and ``GOLEM``: which carry over, and why the others do not."""

import difflib
import inspect
from typing import Any

import triopt_plugin as tp


class Default(float):
    """A default that can be told from the same number passed in. gCastle's GUI hides a default of None."""


_ALIASES = {"lambda_1": "lambda1", "graph_thres": "w_threshold", "knowledge": "priori_knowledge"}
_NO_USE = {
    **dict.fromkeys(("h_tol", "rho_max", "lambda_2"), "TriOpt's graph is acyclic by construction"),
    **dict.fromkeys(
        ("learning_rate", "num_iter", "checkpoint_iter", "B_init", "w_init"),
        "TriOpt's fit is convex, and runs until it is within tol",
    ),
}


def carry_over(named: dict[str, Any], keywords: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the learner's named arguments with gCastle's spellings applied, and options for ``discover``."""
    named, options = dict(named), dict(keywords)
    for alias, name in _ALIASES.items():
        if alias in options:
            if named[name] is not None and not isinstance(named[name], Default):
                raise tp.InputError(f"{alias} is another name for {name}. Give only one of them.")
            named[name] = options.pop(alias)
    if isinstance(named["w_threshold"], str):  # Notears takes loss_type second
        raise tp.InputError(f"w_threshold must be a number; got {named['w_threshold']!r}. Pass keywords.")
    if (loss := options.pop("loss_type", "l2")) != "l2":
        raise tp.InputError(f'loss_type must be "l2", since TriOpt fits by least squares; got {loss!r}.')
    if not options.pop("equal_variances", True):
        named["refine"] = named["refine"] or True
    options = {k: value for k, value in options.items() if value is not None or not k.endswith("_init")}
    if faults := [fault for name in options if (fault := _fault(name))]:
        raise tp.InputError(" ".join(faults))
    return named, options


def _fault(name: str) -> str | None:
    known = inspect.signature(tp.discover).parameters
    if name in _NO_USE:
        return f"Remove {name}: {_NO_USE[name]}."
    if name in ("data", "columns"):
        return f"Pass {name} to learn()."
    if name == "device":
        return "In place of device, pass device_type and device_ids."
    if name in known:
        return None
    near = difflib.get_close_matches(name, [*known, "device_type", "device_ids", "priori_knowledge"], n=1)
    return f"TriOpt has no argument {name}." + (f" Did you mean {near[0]}?" if near else "")
