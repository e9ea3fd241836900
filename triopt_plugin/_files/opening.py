"""Opens a file of any supported container, and decodes text. Every reader starts here."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import shutil
import sys
import tempfile
import weakref
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import IO, Any

from .._base.errors import InputError, listing, need
from .._base.lazy import pd

_COMPRESSED: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh9": bz2.open, b"\xfd7zXZ": lzma.open}
_KINDS = {b"PAR1": "parquet", b"\x93NUMPY": "npy", b"PK\x03\x04": "xlsx"}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_CODE_PAGES = [
    f"cp{page}" for page in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 932, 936, 949, 950, 874)
]
_HEAD_BYTES = 2**20


@dataclass
class ReadOptions:
    """Answers to what a file may leave open. None means: work it out."""

    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    header: int | None = None  # the line with the names, from 1; 0 if there is none
    sheet: str | None = None
    missing: list[str] = field(default_factory=list)
    columns: list[str] = field(default_factory=list)
    exclude: list[str] = field(default_factory=list)


class InputFile:
    """A file that can be opened many times. ``notes`` collects what was skipped or guessed."""

    def __init__(self, path: str | PathLike[str], options: ReadOptions) -> None:
        self.options, self.path = options, Path(path)
        self.name = "standard input" if str(path) == "-" else str(path)
        self.notes: list[str] = []
        self.notes_reported = 0
        self._encoding: str | None = None
        self._sheet_text: str | None = None
        with self.reading():
            if str(path) == "-":
                self._spool(sys.stdin.buffer)
            elif not self.path.is_file():  # a pipe, or an error to report
                with self.path.open("rb") as stream:
                    self._spool(stream)
            self._open = self._starts_with(_COMPRESSED, open, open)
            self.kind = self._starts_with(_KINDS, "text", self._open)
            if self.kind != "text" and self._open is not open:
                with self._open(self.path, "rb") as stream:
                    self._spool(stream)
            if self.kind == "xlsx":
                self.kind, self._sheet_text = "text", self._read_sheet()

    @property
    def is_sheet(self) -> bool:
        return self._sheet_text is not None

    def error(self, problem: str, line: int | None = None) -> InputError:
        return InputError(f"{self.name}{f', line {line}' if line else ''}: {problem}")

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    @contextmanager
    def reading(self) -> Iterator[None]:
        """Turn the many ways that a file can be unreadable into one error."""
        try:
            yield
        except InputError:
            raise
        except UnicodeError as error:
            raise self.error(
                f"this is not {self._encoding} text. Name its encoding with --encoding."
            ) from error
        except (OSError, EOFError, ValueError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
            raise self.error(f"cannot be read: {getattr(error, 'strerror', None) or error}") from error

    def text(self, whole: bool = False) -> IO[str]:
        """Open as text. Unless ``whole``, the encoding is judged on the start, where a table's names are."""
        if self._sheet_text is not None:
            return io.StringIO(self._sheet_text, newline="")
        if self._encoding is None:
            with self._open(self.path, "rb") as stream:
                self._encoding = self._detect(stream.read(-1 if whole else _HEAD_BYTES))
        # Past the start only numbers matter, and a replaced byte in one of those is reported as such.
        errors = "strict" if whole else "replace"
        return io.TextIOWrapper(self._open(self.path, "rb"), self._encoding, errors, newline="")

    def _spool(self, stream: IO[bytes]) -> None:
        with tempfile.NamedTemporaryFile(prefix="triopt-", delete=False) as copy:
            weakref.finalize(self, Path(copy.name).unlink, missing_ok=True)
            shutil.copyfileobj(stream, copy)
        self.path, self._open = Path(copy.name), open

    def _starts_with(self, choices: dict[bytes, Any], default: Any, opener: Any) -> Any:
        with opener(self.path, "rb") as stream:
            start = stream.read(8)
        if start.startswith(b"\xd0\xcf\x11\xe0"):
            raise self.error("this is an old or encrypted Excel workbook. Save it as xlsx or CSV.")
        return next((value for magic, value in choices.items() if start.startswith(magic)), default)

    def _read_sheet(self) -> str:
        need("openpyxl", "Reading xlsx")
        with self.path.open("rb") as stream:
            if "xl/workbook.xml" not in zipfile.ZipFile(stream).namelist():
                raise self.error("this is a zip archive, not an xlsx workbook. Unpack it first.")
            sheets = pd.read_excel(
                stream, None, header=None, dtype=object, na_filter=False, engine="openpyxl"
            )
        filled = [name for name, sheet in sheets.items() if sheet.size]
        chosen = self.options.sheet or max(filled, key=lambda name: sheets[name].size, default=None)
        if chosen is None:
            return ""
        if chosen not in sheets:
            raise self.error(f"there is no sheet {chosen!r}; the sheets are {listing(sheets)}.")
        if len(filled) > 1 and not self.options.sheet:
            self.note(f"Read the largest sheet, {chosen!r}, of {listing(filled)}. --sheet picks another.")
        return str(sheets[chosen].to_csv(sep="\t", header=False, index=False, lineterminator="\n"))

    def _detect(self, data: bytes) -> str:
        if self.options.encoding:
            try:
                self._encoding = codecs.lookup(self.options.encoding).name
            except LookupError as error:
                raise InputError(f"Unknown encoding {self.options.encoding!r}.") from error
            codecs.getincrementaldecoder(self._encoding)().decode(data)
            return "utf-8-sig" if self._encoding == "utf-8" else self._encoding
        if marked := next((name for mark, name in _MARKS.items() if data.startswith(mark)), None):
            return marked
        if data.count(0) > len(data) / 4:
            return "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
        if b"\0" in data:
            raise self.error("this is not text, xlsx, Parquet or .npy.")
        try:
            codecs.getincrementaldecoder("utf-8")().decode(data)
        except UnicodeDecodeError as error:
            text = data.decode("utf-8", "replace")
            if len(text) - len(text.encode("ascii", "ignore")) >= 4 * text.count("\ufffd"):
                problem = "the file is UTF-8, but a byte here is not. Correct it, or pass --encoding."
                raise self.error(problem, data.count(b"\n", 0, error.start) + 1) from error
            page = _code_page(data)
            self.note(f"{self.name} is not UTF-8; read it as {page}. If names look wrong, pass --encoding.")
            return page
        return "utf-8"


def _code_page(data: bytes) -> str:
    """Guess from the words that are not ASCII, since the numbers around them drown the evidence."""
    from charset_normalizer import from_bytes

    words = b" ".join(dict.fromkeys(word for word in re.split(rb"[\s,;\"]+", data) if not word.isascii()))
    # A word or two is too little for the detector. Western text has few accents, and they are letters.
    western = words.decode("cp1252", "replace")
    if not re.search(r"[^\x00-\x7f]{4}|\ufffd|[a-zA-Z][³¹¿¥£¯¾¼][a-zA-Z]|[a-z][œŒ][æÆ]", western):
        return "cp1252"
    best = from_bytes((words + b" ") * 8, cp_isolation=_CODE_PAGES, threshold=1.0).best()
    return best.encoding if best else "cp1252"
