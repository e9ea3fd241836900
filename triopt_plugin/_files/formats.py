"""Tells a file's format from its first bytes."""

import bz2
import gzip
import lzma
import re
import zipfile
from pathlib import Path
from typing import Any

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
_REFUSED = {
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


def _first(choices: dict[bytes, Any], start: bytes, default: Any) -> Any:
    return next((value for magic, value in choices.items() if re.match(magic, start, re.DOTALL)), default)


def opener_for(start: bytes) -> Any:
    return _first(_COMPRESSED, start, open)


def kind_of(start: bytes) -> str:
    return str(_first(_READ, start, "text"))


def foreign_format(start: bytes) -> str | None:
    """Name a format that is known, but not read."""
    return str(_first(_REFUSED, start, "")) or None


def workbook_in(archive: Path) -> str | None:
    with zipfile.ZipFile(archive) as members:
        names = members.namelist()
        if "mimetype" in names and b"opendocument.spreadsheet" in members.read("mimetype"):
            return "ods"
    return "xlsx" if "xl/workbook.xml" in names else None


def is_binary(text: str, most: float) -> bool:
    """Tell from its share of control characters whether decoded text is no text at all."""
    start = text[: 2**14]
    return "\0" in text or len(re.findall(r"[\x01-\x08\x0e-\x19\x1b\x7f]", start)) > most * len(start)
