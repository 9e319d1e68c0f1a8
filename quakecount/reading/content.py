"""Gets at a file's content: out of its archive, and into UTF-8."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import sys
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path, PurePosixPath
from typing import IO

from quakecount.support.errors import InputError
from quakecount.support.inputs import note_input
from quakecount.support.notices import log

from .encodings import encoding_of
from .workbooks import sheets_as_text

MAX_UNPACKED = 2**30

_CHUNK = 2**22
_MAX_NESTING = 3
_COMPRESSIONS = {b"\x1f\x8b": ("gzip", gzip), b"BZh": ("bzip2", bz2), b"\xfd7zXZ": ("xz", lzma)}
_PACKAGING = re.compile(r"(^|/)(__MACOSX/|\.|readme|licen[cs]e)|\.(pdf|md)$", re.IGNORECASE)
_SAVED_TABLE = re.compile(rb"<pre>\s*#YYY|DATA_TYPE EVENT_CATALOGUE")  # SCEDC's and ISC's pages.
_OLD_OFFICE = b"\xd0\xcf\x11\xe0"

# Formats that we know and do not read, so that a refusal can name them.
_SIGNATURES = {
    "a Parquet file": rb"\APAR1",
    "an HDF5 or NetCDF file": rb"\A(\x89HDF|CDF[\x01\x02])",
    "a MATLAB file": rb"\AMATLAB \d",
    "a PDF file": rb"\A%PDF",
    "a shapefile": rb"\A\x00\x00\x27\x0a",
    "an SQLite or GeoPackage file": rb"\ASQLite format 3",
    "KML": rb"\A\s*<[\s\S]*?<kml\b|\A\s*<kml\b",
    "GPX": rb"<gpx\b",
    "an Atom or RSS feed": rb"<(feed|rss)\b",
    "SeisComP XML": rb"<seiscomp\b",
    "StationXML": rb"<FDSNStationXML\b",
    "QuakeML-RT": rb"quakeml\.org/xmlns/(quakeml|bed)-rt",
    "an ISF or IMS bulletin": rb"(?mi)^(DATA_TYPE (BULLETIN|EVENT)\b|BEGIN (IMS|GSE)|"
    rb"\s+Date\s+Time\s+Err\s+RMS)",
    "a CMTSOLUTION file": rb"(?m)^event name:",
    "a Nordic (SEISAN) file": rb"\A \d{4} [ \d]{4}.[ \d]{4} [ \d.]{4}.[LRD].{57}1\r?\n",
    "JMA's fixed-width hypocenter format": rb"\A[JUI]\d{12}[ \d]{8}[ \d-]{3}",
}


@dataclass(frozen=True)
class Content:
    """A file's bytes, and the steps that led to them, such as `gzip` and `UTF-16`."""

    name: str
    data: bytes
    steps: tuple[str, ...] = ()

    @property
    def is_sheet(self) -> bool:
        return "workbook" in self.steps

    @cached_property
    def has_cells(self) -> bool:
        """Whether it is a sheet with columns. One with a single column may hold lines of text."""
        return self.is_sheet and b"\t" in self.data

    @property
    def is_saved_page(self) -> bool:
        """Whether it is a search page's HTML, with a text table inside."""
        return bool(_SAVED_TABLE.search(self.data[:20_000]))

    def error(self, cause: str, line: int | None = None) -> InputError:
        return InputError(self.name, cause, line)


def load(path: Path | str) -> list[Content]:
    """Read a file, or standard input for `-`. A zip archive or a workbook may give several."""
    name = "standard input" if str(path) == "-" else str(path)
    try:
        if str(path) == "-":
            return unpack(Content(name, _read_bounded(sys.stdin.buffer, name)))
        with Path(path).open("rb") as file:
            note_input(Path(path))
            return unpack(Content(name, _read_bounded(file, name)))
    except OSError as error:
        raise InputError(name, f"{(error.strerror or str(error)).lower()}.") from None


def load_text(path: Path | str) -> Content:
    first, *others = load(path)
    if others and all(content.is_sheet for content in (first, *others)):
        log.warning("Only the first sheet is read, %s. Save another as CSV to use it.", first.name)
    elif others:
        raise InputError(str(path), "the archive holds several files. Unpack the one you mean.")
    return as_utf8(first)


def unpack(content: Content) -> list[Content]:
    if len(content.steps) > _MAX_NESTING:
        raise content.error(f"archives are nested more than {_MAX_NESTING} deep.")
    for magic, (label, module) in _COMPRESSIONS.items():
        if content.data.startswith(magic):
            with _archive_errors(content), module.open(io.BytesIO(content.data)) as file:
                data = _read_bounded(file, content.name)
            return unpack(Content(content.name, data, (*content.steps, label)))
    if content.data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _unzip(content)
    return _sheets(content) if content.data.startswith(_OLD_OFFICE) else [content]


def _sheets(content: Content) -> list[Content]:
    sheets, steps = sheets_as_text(content.data, content.name), (*content.steps, "workbook")
    return [
        Content(content.name + f"/{title}" * (len(sheets) > 1), text.encode(), steps)
        for title, text in sheets.items()
    ]


def _unzip(content: Content) -> list[Content]:
    files: list[Content] = []
    with _archive_errors(content), zipfile.ZipFile(io.BytesIO(content.data)) as archive:
        if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
            _check_size(sum(member.file_size for member in archive.infolist()), content.name)
            return _sheets(content)
        members = [
            member
            for member in archive.infolist()
            if not member.is_dir() and not _PACKAGING.search(str(PurePosixPath(member.filename)))
        ]
        _check_size(sum(member.file_size for member in members), content.name)
        for member in members:
            name = f"{content.name}/{member.filename}"
            files += unpack(Content(name, archive.read(member), (*content.steps, "zip")))
            _check_size(sum(len(file.data) for file in files), content.name)
    if not files:
        raise content.error("the archive holds no data file.")
    return files


@contextmanager
def _archive_errors(content: Content) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (
        OSError,
        EOFError,
        RuntimeError,
        ValueError,
        zlib.error,
        lzma.LZMAError,
        zipfile.BadZipFile,
    ) as error:
        raise content.error(f"the archive is cut off or damaged ({error}).") from None


def _check_size(size: int, name: str) -> None:
    if size > MAX_UNPACKED:
        limit = f"{MAX_UNPACKED // 2**20:,} MB"
        raise InputError(name, f"it is larger than the limit of {limit} unpacked. Split it.")


def _read_bounded(file: IO[bytes], name: str) -> bytes:
    buffer = io.BytesIO()
    while chunk := file.read(_CHUNK):
        buffer.write(chunk)
        _check_size(buffer.tell(), name)
    return buffer.getvalue()


def as_utf8(content: Content) -> Content:
    """Transcode text, and refuse what is plainly not a data file."""
    data = content.data
    encoding = encoding_of(data)
    if encoding != "UTF-8":
        try:
            data = data.decode(encoding, "strict" if "UTF" in encoding else "replace").encode()
        except UnicodeError:
            raise content.error(f"its {encoding} text is cut off or damaged.") from None
    data = data.removeprefix(codecs.BOM_UTF8).removesuffix(b"\x1a")
    if (nul := data.find(0)) >= 0:
        raise content.error("this is not text, or is damaged.", data.count(b"\n", 0, nul) + 1)
    if not data or data.isspace():
        raise content.error("the file is empty.")
    if b"urn:schemas-microsoft-com:office:spreadsheet" in data[:2000]:
        raise content.error("this is Excel's old XML format. Open it, and save it as xlsx.")
    if (
        re.match(rb"\s*(<\?xml[^>]*>\s*)?<(!doctype html|html|head|body|h1)", data, re.IGNORECASE)
        and not content.is_saved_page
    ):
        raise content.error("this is an HTML page, not data. The download may have failed.", 1)
    return Content(content.name, data, content.steps + (encoding,) * (not content.is_sheet))


def other_format(data: bytes) -> str | None:
    """The name of the format, if it is one that we know and do not read."""
    return next((name for name, mark in _SIGNATURES.items() if re.search(mark, data[:4000])), None)
