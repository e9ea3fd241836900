"""Python values as JSON and back, with a tag for each type that JSON lacks, such as a tuple or a date.

A tag can only name an entry of the table here, so reading never runs code from the file. Saved fits hold
these tags for ever: add to the table, but never change an entry.
"""

import datetime as dt
import math
import uuid
from collections.abc import Callable, Mapping
from decimal import Decimal
from fractions import Fraction
from functools import cache
from pathlib import Path, PurePath
from typing import Any, NamedTuple

import numpy as np

from .._base.lazy import pd
from .._knowledge.knowledge import Knowledge

_TAG = "$type"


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
def _time_zones() -> set[str]:
    import zoneinfo

    return zoneinfo.available_timezones()


@cache
def _types() -> dict[str, _Type]:
    """A subclass comes before its base."""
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


class Tagger:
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


def untagged(entry: dict[str, Any], read_array: Callable[[str], np.ndarray]) -> Any:
    """Rebuild one JSON object whose parts are rebuilt already, as ``json.loads`` asks of its hook."""
    if _TAG not in entry:
        return entry
    return (read_array if entry[_TAG] == "array" else _types()[entry[_TAG]].read)(entry["value"])
