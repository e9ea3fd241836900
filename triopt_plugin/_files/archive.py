"""The container of a saved fit: a zip of one JSON document, and a .npy file for each array in it.

A value of a type that JSON lacks, such as a tuple or a date, gets a tag. A tag can only name an entry of
``_types``, so reading never runs code from the file.
"""

import datetime as dt
import json
import math
import uuid
import zipfile
import zlib
import zoneinfo
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from decimal import Decimal
from fractions import Fraction
from functools import cache
from os import PathLike
from pathlib import Path, PurePath
from typing import Any, NamedTuple

import numpy as np
from numpy.lib import format as npy

from .._base.errors import InputError, TriOptWarning, emit, listing
from .._base.lazy import pd
from .._base.memory import require_memory
from .._core.knowledge import Knowledge
from .export import FIT_SUFFIX, replacing

_TAG = "$type"
VERSION = 2  # raise it when an older release would misread the file, and go on reading the older versions
_FORMAT, _HEADER, _DOCUMENT = "triopt fit", "format.json", "fit.json"
_JSON_GROWTH = 30  # bytes of Python objects for a byte of JSON, at worst
_time_zones = cache(zoneinfo.available_timezones)
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError),  # RuntimeError: encrypted, too deep
    *(LookupError, TypeError, ValueError, AttributeError, ArithmeticError, SyntaxError),
)


class _Type(NamedTuple):
    cls: type
    write: Callable[[Any], Any]  # to simpler values, which may need tags of their own
    read: Callable[[Any], Any]


def _timestamp_parts(time: Any) -> list[Any]:
    zone = getattr(time.tzinfo, "key", None) or getattr(time.tzinfo, "zone", None)
    return [time.isoformat(), zone]


def _timestamp(parts: list[Any]) -> Any:
    text, zone = parts
    return pd.Timestamp(text).tz_convert(zone) if zone and zone in _time_zones() else pd.Timestamp(text)


@cache
def _types() -> dict[str, _Type]:
    """A subclass comes before its base. Saved fits hold these tags for ever: add, but never change one."""
    return {
        "float": _Type(float, lambda number: repr(float(number)), float),  # NaN and the infinities
        "tuple": _Type(tuple, list, tuple),
        "frozenset": _Type(frozenset, list, frozenset),
        "set": _Type(set, list, set),
        "mapping": _Type(Mapping, lambda mapping: list(map(list, mapping.items())), dict),
        "bytes": _Type(bytes, bytes.hex, bytes.fromhex),
        "complex": _Type(complex, lambda z: [z.real, z.imag], lambda parts: complex(*parts)),
        "decimal": _Type(Decimal, str, Decimal),
        "fraction": _Type(Fraction, lambda q: [q.numerator, q.denominator], lambda p: Fraction(p[0], p[1])),
        "uuid": _Type(uuid.UUID, str, uuid.UUID),
        "path": _Type(PurePath, str, Path),
        "NA": _Type(type(pd.NA), lambda _: None, lambda _: pd.NA),
        "NaT": _Type(type(pd.NaT), lambda _: None, lambda _: pd.NaT),
        "timestamp": _Type(pd.Timestamp, _timestamp_parts, _timestamp),
        "datetime": _Type(dt.datetime, dt.datetime.isoformat, dt.datetime.fromisoformat),
        "date": _Type(dt.date, dt.date.isoformat, dt.date.fromisoformat),
        "time": _Type(dt.time, dt.time.isoformat, dt.time.fromisoformat),
        "datetime64": _Type(np.datetime64, str, np.datetime64),
        "pandas timedelta": _Type(pd.Timedelta, str, pd.Timedelta),
        "timedelta": _Type(
            dt.timedelta, lambda t: [t.days, t.seconds, t.microseconds], lambda parts: dt.timedelta(*parts)
        ),
        "period": _Type(
            pd.Period, lambda p: [p.ordinal, p.freqstr], lambda p: pd.Period(ordinal=p[0], freq=p[1])
        ),
        "interval": _Type(pd.Interval, lambda i: [i.left, i.right, i.closed], lambda p: pd.Interval(*p)),
        "knowledge": _Type(Knowledge, vars, lambda parts: Knowledge(**parts)),
    }


class _Tagger:
    """Turns values into JSON's types. It sets arrays of numbers aside, for files of their own."""

    def __init__(self) -> None:
        self.arrays: dict[str, np.ndarray] = {}
        self.as_text: list[Any] = []  # values of a type that only its own code could rebuild

    def tagged(self, value: Any, place: str = "") -> Any:
        """``place`` is the path to the value, which names its array."""
        if isinstance(value, np.generic) and not isinstance(value, np.datetime64):
            value = value.item()
        if (
            value is None
            or isinstance(value, int | str)
            or (isinstance(value, float) and math.isfinite(value))
        ):
            return value
        if isinstance(value, list | range):
            return [self.tagged(item, place) for item in value]
        if isinstance(value, dict) and _TAG not in value and all(type(key) is str for key in value):
            return {key: self.tagged(item, key) for key, item in value.items()}
        if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
            name = f"{len(self.arrays)}-{place if place.isascii() and place.isidentifier() else 'array'}.npy"
            self.arrays[name] = np.asarray(value)
            return {_TAG: "array", "value": name}
        for tag, kind in _types().items():
            if isinstance(value, kind.cls):
                return {_TAG: tag, "value": self.tagged(kind.write(value), place)}
        if hasattr(value, "tolist"):
            return self.tagged(value.tolist(), place)
        self.as_text.append(value)
        return str(value)


class _Refusal(InputError):
    """An error that already says what is wrong with the file."""


def write_archive(document: dict[str, Any], path: str | PathLike[str]) -> None:
    tagger = _Tagger()
    text = json.dumps(tagger.tagged(document), allow_nan=False)
    with (
        replacing(path) as draft,
        zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        for name, content in {
            _HEADER: json.dumps({"format": _FORMAT, "version": VERSION}),
            _DOCUMENT: text,
        }.items():
            with archive.open(name, "w") as member:  # unlike writestr, this records no time of day
                member.write(content.encode())
        for name, array in tagger.arrays.items():
            with archive.open(name, "w", force_zip64=True) as member:
                npy.write_array(member, array, version=(1, 0), allow_pickle=False)
    if tagger.as_text:
        names = listing(dict.fromkeys(map(str, tagger.as_text)))
        emit([TriOptWarning(f"A saved fit cannot hold the types of {names}, so {path} has them as text.")])


@contextmanager
def reading_archive(path: str | PathLike[str]) -> Iterator[dict[str, Any]]:
    """Yield the document. Whatever goes wrong while it is taken apart is reported as damage to the file."""
    if not isinstance(path, str | PathLike):
        raise InputError(f"path must be the name of a file; got {type(path).__name__}.")
    if not Path(path).is_file():
        raise InputError(
            f"Cannot read {path}: {'it is not a' if Path(path).exists() else 'there is no such'} file."
        )
    with open(path, "rb") as file:
        if file.read(2) != b"PK":
            raise _not_a_fit(path)
        try:
            with zipfile.ZipFile(file) as archive:
                _check_size(archive, path)
                _check_version(archive, path)
                yield _document(archive)
        except _Refusal as error:
            raise InputError(str(error)) from None
        except _DAMAGE as error:
            cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error).rstrip(".")
            raise InputError(
                f"Cannot read {path}: it is damaged or incomplete ({cause[:200]}). Copy or save it again."
            ) from error


def _not_a_fit(path: str | PathLike[str]) -> InputError:
    return _Refusal(
        f"Cannot read {path}: it is not a saved fit. A fit is saved to a name that ends in {FIT_SUFFIX}; "
        "other formats hold only its graph."
    )


def _check_size(archive: zipfile.ZipFile, path: str | PathLike[str]) -> None:
    """zipfile unpacks no more than the size that a member declares."""
    members = archive.infolist()
    if any(member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in members):
        raise _not_a_fit(path)
    needed = sum(m.file_size * (_JSON_GROWTH if m.filename in (_HEADER, _DOCUMENT) else 1) for m in members)
    try:
        require_memory(needed, f"Unpacking {path}", "It is too large for this machine, or damaged.")
    except InputError as error:
        raise _Refusal(str(error)) from None


def _check_version(archive: zipfile.ZipFile, path: str | PathLike[str]) -> None:
    if not {_HEADER, _DOCUMENT} & set(archive.namelist()):
        raise _not_a_fit(path)
    header = json.loads(archive.read(_HEADER))
    if header["format"] != _FORMAT:
        raise _not_a_fit(path)
    if type(header["version"]) is not int or header["version"] < 1:
        raise ValueError(f"no release saved format {header['version']!r}")
    if header["version"] > VERSION:
        raise _Refusal(
            f"Cannot read {path}: a newer release saved it, in format {header['version']}, and this one "
            f"reads up to format {VERSION}. Run: pip install --upgrade triopt-plugin"
        )


def _document(archive: zipfile.ZipFile) -> dict[str, Any]:
    unread = {member.filename: member for member in archive.infolist()}

    def read_array(name: str) -> np.ndarray:
        member = unread.pop(name)  # once each, or a small file could ask for any amount of memory
        with archive.open(member) as stream:
            npy.read_magic(stream)
            shape, _, dtype = npy.read_array_header_1_0(stream)
            if (
                dtype.kind not in "biuf"
                or stream.tell() + math.prod(shape) * dtype.itemsize != member.file_size
            ):
                raise ValueError(f"{name} is not the array of numbers that its header describes")
            stream.seek(0)
            return np.asarray(npy.read_array(stream, allow_pickle=False))

    def untagged(entry: dict[str, Any]) -> Any:
        """Rebuild one JSON object, whose parts are rebuilt already."""
        if _TAG not in entry:
            return entry
        return (read_array if entry[_TAG] == "array" else _types()[entry[_TAG]].read)(entry["value"])

    return dict(json.loads(archive.read(_DOCUMENT), object_hook=untagged))
