"""gCastle's words: the keywords of ``Notears`` and ``GOLEM`` that carry over, and advice in their terms."""

import difflib
import inspect
from typing import Any

import triopt_plugin as tp


class Default(float):
    """A default that can be told from the same number passed in. gCastle's GUI hides a default of None."""

    # Pickled learners name this class and its module, so neither can move.


ALIASES = {"lambda_1": "lambda1", "graph_thres": "w_threshold", "knowledge": "priori_knowledge"}
_DISCOVER = inspect.signature(tp.discover).parameters
DEFAULTS = {name: p.default for name, p in _DISCOVER.items() if name not in ("data", "columns")}
_NO_USE = {
    **dict.fromkeys(("h_tol", "rho_max", "lambda_2"), "TriOpt's graph is acyclic by construction"),
    **dict.fromkeys(
        ("learning_rate", "num_iter", "checkpoint_iter", "B_init", "w_init"),
        "TriOpt's fit is convex, and runs until it is within tol",
    ),
}
WORDS = {
    r"tp\.auto(?= or refine=True)": 'TriOpt(refine="auto")',
    "refine=True": "TriOpt(refine=True)",
    r"tp\.": "triopt_plugin.",
    r"(tiers? \w+) knowledge=": r"\1 priori_knowledge=triopt_plugin.Knowledge(tiers=...)",
    "knowledge=": "priori_knowledge=",
    'device="cpu"': 'device_type="cpu"',
}


def fault(name: str, value: Any) -> str:
    """Say why the learner cannot have this setting, if it cannot."""
    if name in _NO_USE and not (name.endswith("_init") and value is None):
        return f"Remove {name}: {_NO_USE[name]}."
    if name == "device":
        return "In place of device, pass device_type and device_ids."
    if name == "loss_type" and value != "l2":
        return f'loss_type must be "l2", since TriOpt fits by least squares; got {value!r}.'
    if name == "w_threshold" and isinstance(value, str):  # Notears takes loss_type second
        return f"w_threshold must be a number; got {value!r}. Pass keywords."
    return ""


def unknown(name: str) -> str:
    """Say that a keyword is neither gCastle's nor ours, if it is not."""
    known = [*DEFAULTS, *ALIASES, *_NO_USE, "loss_type", "equal_variances"]
    if name in known:
        return ""
    if name in ("data", "columns"):
        return f"Pass {name} to learn()."
    near = difflib.get_close_matches(name, [*known, "device_type", "device_ids", "priori_knowledge"], n=1)
    return f"TriOpt has no argument {name}." + (f" Did you mean {near[0]}?" if near else "")
