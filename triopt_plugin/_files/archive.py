"""The container of a saved fit: a zip of one JSON document, and a .npy file for each array in it."""

import json
import math
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy

from .._base.errors import InputError, TriOptWarning, emit, listing
from .._base.memory import require_memory
from .export import FIT_SUFFIX, replacing
from .tagged import Tagger, untagged

VERSION = 2  # raise it when an older release would misread the file, and go on reading the older versions
_FORMAT, _HEADER, _DOCUMENT = "triopt fit", "format.json", "fit.json"
_JSON_GROWTH = 30  # bytes of Python objects for a byte of JSON, at worst
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError),  # RuntimeError: encrypted, too deep
    *(LookupError, TypeError, ValueError, AttributeError, ArithmeticError, SyntaxError),
)


class _Refusal(InputError):
    """An error that already says what is wrong with the file."""


def write_archive(document: dict[str, Any], path: str | PathLike[str]) -> None:
    tagger = Tagger()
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

    return dict(json.loads(archive.read(_DOCUMENT), object_hook=lambda entry: untagged(entry, read_array)))
