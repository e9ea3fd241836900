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

import numpy as np

from .._base.errors import InputError, listing, need
from .._base.lazy import pd
from .sheets import WORKBOOKS, sheet_text

_COMPRESSED: dict[bytes, Any] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_READ = {
    rb"PAR1[\x00-\x1f]": "parquet",
    rb"\x93NUMPY": "npy",
    rb"\x89HDF": "h5ad",
    rb"PK(\x03\x04|\x05\x06)": "zip",
    rb"\xd0\xcf\x11\xe0": "xls",
    rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01": "dta",
    rb"\$FL[23]@": "sav",
    rb".{400,520}SPSSPORT": "por",
    rb"\0{12}\xc2\xea\x81\x60": "sas7bdat",
    rb"HEADER RECORD\*{7}LIB(RARY|V8)": "xport",
}
_REFUSED = {  # formats that are known, but not read
    rb"%PDF-": "a PDF",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*": "a picture",
    rb"MATLAB \d\.\d MAT": "a MATLAB file",
    rb"CDF[\x01\x02]": "a netCDF file",
    rb"SQLite format 3": "an SQLite database",
    rb"ARROW1\0|FEA1\0": "an Arrow or Feather file",
    rb"RD[AX][23]\n|X\n\0\0": "an R data file",
    rb"\x80[\x02-\x05]": "a Python pickle",
    rb"\x28\xb5\x2f\xfd": "a Zstandard archive",
    rb"7z\xbc\xaf|Rar!\x1a|.{257}ustar[\0 ]": "an archive",
}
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
_HEAD_BYTES = 2**20  # by which the format and the encoding are judged


def _first(choices: dict[bytes, Any], start: bytes, default: Any) -> Any:
    return next((value for magic, value in choices.items() if re.match(magic, start, re.DOTALL)), default)


def _is_binary(text: str, most: float) -> bool:
    """Tell from its share of control characters whether decoded text is no text at all."""
    start = text[: 2**14]
    return "\0" in text or len(re.findall(r"[\x01-\x08\x0e-\x19\x1b\x7f]", start)) > most * len(start)


@dataclass
class ReadOptions:
    """Answers to what a file may leave open. None means: work it out."""

    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    header: int | None = None  # the line with the names, from 1; 0 if there is none
    sheet: str | None = None
    skip_rows: int = 0  # lines at the top, of which ``header`` is still read
    skip_footer: int | None = None  # lines at the end; 0 also keeps rows that look like totals
    covariance: int | None = None  # the count of rows behind a covariance matrix
    missing: list[str] = field(default_factory=list)
    columns: list[str] = field(default_factory=list)
    exclude: list[str] = field(default_factory=list)
    labels: list[str] = field(default_factory=list)  # columns that mark groups, experiments or categories
    levels: list[tuple[str, list[str]]] = field(default_factory=list)  # of columns; none counts as missing


class InputFile:
    """A file that can be opened many times. ``notes`` collects what was skipped or guessed.

    With ``text``, that is the content, and ``path`` only names it in messages.
    """

    def __init__(self, path: str | PathLike[str], options: ReadOptions, text: str | None = None) -> None:
        self.options, self.path = options, Path(path)
        self.name = "standard input" if str(path) == "-" else str(path)
        self.notes: list[str] = []
        self.notes_reported = 0
        self._encoding: str | None = None
        self._text, self.kind, self.is_sheet = text, "text", False
        self.array_names: list[str] = []  # in an .npz file
        self.has_order = False  # it holds a graph whose nodes stand in a table's order, as a matrix's do
        if text is not None:
            return
        with self.reading():
            if str(path) == "-":
                self._spool(sys.stdin.buffer)
            elif not self.path.is_file():  # a pipe, or an error to report
                with self.path.open("rb") as stream:
                    self._spool(stream)
            self._open: Any = open
            self._open = _first(_COMPRESSED, self._start(), open)
            self.kind = self._find_kind()
            if self.kind in WORKBOOKS:
                self._text = sheet_text(self.path, self.kind, options.sheet, self.note)
                self.kind, self.is_sheet = "text", True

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
        if self._text is not None:
            return io.StringIO(self._text, newline="")
        if self._encoding is None:
            with self._open(self.path, "rb") as stream:
                self._encoding = self._detect(stream.read(-1 if whole else _HEAD_BYTES))
        # Past the start only numbers matter, and a replaced byte in one of those is reported as such.
        errors = "strict" if whole else "replace"
        return io.TextIOWrapper(self._open(self.path, "rb"), self._encoding, errors, newline="")

    def frame(self) -> "pd.DataFrame":
        """Read the whole of a small Parquet file."""
        return need("pyarrow.parquet", "Reading Parquet").read_table(self.path).to_pandas()

    def array(self, name: str) -> Any:
        """Read an .npy file, or one array of an .npz file: gCastle's has rows as x, and a truth as y."""
        if self.kind == "npy":
            return np.load(self.path, mmap_mode="r")
        if name not in self.array_names and (len(self.array_names) > 1 or self.array_names[0] in ("x", "y")):
            raise self.error(
                f"this .npz file has no array {name!r}, only {listing(self.array_names)}. "
                "Save the rows as x and the true graph as y, as gCastle does."
            )
        with np.load(self.path) as arrays:
            return arrays[name if name in arrays else self.array_names[0]]

    def lines(self, content: str) -> list[str]:
        """Read the whole of a small file as lines of text. A code fence around them is left blank."""
        if self.kind == "parquet":
            frame = self.frame()
            return list(frame.to_csv(index=frame.index.dtype.kind == "O").splitlines(keepends=True))
        if self.kind != "text":
            raise self.error(f"{content} are read from text, a workbook or Parquet. Save them as CSV.")
        with self.text(whole=True) as stream:
            lines = stream.readlines()
        fenced = bool(lines) and lines[0].startswith("```")
        return ["\n" if fenced and line.startswith("```") else line for line in lines]

    def _spool(self, stream: IO[bytes]) -> None:
        with tempfile.NamedTemporaryFile(prefix="triopt-", delete=False) as copy:
            weakref.finalize(self, Path(copy.name).unlink, missing_ok=True)
            shutil.copyfileobj(stream, copy)
        self.path, self._open = Path(copy.name), open

    def _start(self) -> bytes:
        with self._open(self.path, "rb") as stream:
            return bytes(stream.read(_HEAD_BYTES))

    def _find_kind(self) -> str:
        start = self._start()
        kind: str = _first(_READ, start, "text")
        if kind == "text":
            if foreign := _first(_REFUSED, start, None):
                raise self._not_text(foreign)
            return kind
        if self._open is not open:
            with self._open(self.path, "rb") as stream:
                self._spool(stream)
        if kind != "zip":
            return kind
        with zipfile.ZipFile(self.path) as archive:
            names = archive.namelist()
            if "mimetype" in names and b"opendocument.spreadsheet" in archive.read("mimetype"):
                return "ods"
        if "xl/workbook.xml" in names:
            return "xlsx"
        if names and all(name.endswith(".npy") for name in names):
            self.array_names = [name.removesuffix(".npy") for name in names]
            return "npz"
        if self.name.lower().endswith(".triopt"):
            raise self.error("this is a saved fit. Open it with tp.load, or save its graph as .csv.")
        raise self.error("this is a zip archive, not an xlsx or ods workbook. Unpack it first.")

    def _not_text(self, what: str = "a binary file") -> InputError:
        known = "text, a workbook, Parquet, .npy, .npz, .h5ad, Stata, SPSS or SAS"
        return self.error(f"this is {what}, not {known}. Save the table as one of those.")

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
            wide = "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
            if _is_binary(data.decode(wide, "replace"), 0.01):
                raise self._not_text()
            return wide
        text = data.decode("utf-8", "replace")
        if "\0" in text and data.count(0) < len(data) / 50 and not _is_binary(text.replace("\0", ""), 0):
            raise self.error("there is a NUL character. Remove it.", data.count(b"\n", 0, data.index(0)) + 1)
        # Names in UTF-8 may hold control characters.
        if _is_binary(text.replace(self.options.separator or ",", ","), 0.01 if "\ufffd" in text else 0.3):
            raise self._not_text()
        try:
            codecs.getincrementaldecoder("utf-8")().decode(data)
        except UnicodeDecodeError as error:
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
