"""The folder of runs.

``triopt-runs.json`` gives the version of the format. Each run is a JSON file of its results, named by its
method and by a digest of everything that decides them. So a run is found again only if nothing has changed.
"""

import hashlib
import json
import platform
import re
import sys
from collections.abc import Iterator, Mapping, Set
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from .._base.errors import _OUR_PACKAGES, InputError, TriOptWarning, emit, shorten
from .._files.export import replacing
from .._plugins.hooks import Method
from .._report.summary import versions

Row = dict[str, Any]
FORMAT, _MARKER = 1, "triopt-runs.json"
# The other runs are tried again. A crash may be the machine's doing: it ran out of memory, or was shut down.
_ENDED = ("ok", "timeout", "cyclic")


def run_key(label: str, identity: Any) -> str:
    return f"{re.sub(r'[^A-Za-z0-9]+', '-', label)[:40].strip('-') or 'run'}-{fingerprint(identity)[:24]}"


def read_runs(folder: Path, methods: Mapping[str, Method]) -> dict[str, Row]:
    """Open or make the folder, and return the runs that it has among these keys."""
    _open(folder)
    rows, old = {}, set()
    for key, method in methods.items():
        with suppress(OSError, ValueError):  # a damaged run is run again
            row = json.loads((folder / f"{key}.json").read_bytes())
            if isinstance(row, dict) and row.get("status") in _ENDED:
                rows[key] = row
                old |= {*str(row.get("versions")).split(", ")} - {*versions_for(method).split(", ")}
    if old:
        found = f"Some runs in {folder} were made with other versions: {shorten(sorted(old))}."
        emit([TriOptWarning(f"{found} They are reused. To run them again, choose another folder.")])
    return rows


def write_run(folder: Path, key: str, row: Row) -> None:
    if row["status"] in _ENDED:
        _write(folder / f"{key}.json", row)


def _open(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {folder}: {error.strerror}.") from error
    if not (marker := folder / _MARKER).exists():
        _write(marker, {"format": FORMAT})
    try:
        is_newer = (found := json.loads(marker.read_bytes())["format"]) > FORMAT
    except (ValueError, TypeError, KeyError) as error:
        raise InputError(f"{marker} is damaged. Delete it, or choose another folder.") from error
    if is_newer:
        raise InputError(
            f"The runs in {folder} have format {found}, and this version reads up to {FORMAT}. "
            "Upgrade triopt-plugin, or choose another folder."
        )


def _write(path: Path, content: Row) -> None:
    plain = {name: value for name, value in content.items() if value == value}  # JSON has no NaN
    with replacing(path) as draft:
        draft.write_text(json.dumps(plain, default=np.generic.item) + "\n", encoding="utf-8")


def versions_for(method: Method) -> str:
    return _versions(tuple(module.partition(".")[0] for module in method.requires))


@cache
def _versions(modules: tuple[str, ...]) -> str:
    found = {"python": platform.python_version(), **versions()}
    packages = metadata.packages_distributions() if modules else {}
    for module in modules:
        found |= {package: metadata.version(package) for package in packages.get(module, ())}
    return ", ".join(f"{name} {number}" for name, number in found.items())


def fingerprint(value: Any, known: dict[int, tuple[Any, str]] | None = None) -> str:
    """Return a digest that is the same in every process, as that of a pickle is not."""
    known = {} if known is None else known
    if id(value) not in known:
        known[id(value)] = value, "itself"  # holding the value keeps its id from being used again
        if isinstance(value, np.ndarray) and not value.dtype.hasobject:
            content = f"{value.dtype}{value.shape}".encode() + value.tobytes()
        elif isinstance(value, str | bytes | int | float | complex | np.generic | None):
            content = repr(value.item() if isinstance(value, np.generic) else value).encode()
        else:
            parts = [fingerprint(part, known) for part in _parts(value)]
            content = str(sorted(parts) if isinstance(value, Mapping | Set) else parts).encode()
        known[id(value)] = value, hashlib.sha256(content).hexdigest()
    return known[id(value)][1]


def _parts(value: Any) -> Any:
    """Take an object apart. Installed code is known by its name, and the user's own by what it says."""
    if isinstance(value, list | tuple | Set | Mapping):
        return value.items() if isinstance(value, Mapping) else value
    if isinstance(value, CodeType):
        return value.co_code, value.co_consts, value.co_names
    if isinstance(value, ModuleType):
        file = Path(getattr(value, "__file__", None) or "")
        return [value.__name__ if _is_installed(value.__name__) or not file.is_file() else file.read_bytes()]
    if isinstance(value, FunctionType | type):
        module = value.__module__ or ""
        parts = [module.partition(".")[0], value.__qualname__, getattr(value, "__closure__", None)]
        if _is_installed(module):
            return parts
        if isinstance(value, type):
            return [value.__bases__, {k: v for k, v in vars(value).items() if k != "__slotnames__"}]
        used = {name: value.__globals__.get(name) for name in _names_in(value.__code__)}
        return [parts[-1], value.__code__, value.__defaults__, value.__kwdefaults__, used]
    # A closure's cell holds a value, and a decorator's result holds a function.
    for inner in ("cell_contents", "py_func", "__wrapped__", "fget"):
        with suppress(Exception):
            return [getattr(value, inner)]
    with suppress(Exception):
        return [list(part) if isinstance(part, Iterator) else part for part in value.__reduce_ex__(4)]
    return [type(value)]


def _names_in(code: CodeType) -> set[str]:
    return {*code.co_names}.union(*(_names_in(c) for c in code.co_consts if isinstance(c, CodeType)))


def _is_installed(module: str) -> bool:
    top, file = module.partition(".")[0], getattr(sys.modules.get(module), "__file__", None) or ""
    is_packaged = top != "__main__" and bool(re.search(r"(site|dist)-packages", file))
    return is_packaged or top in sys.stdlib_module_names or top in _OUR_PACKAGES
