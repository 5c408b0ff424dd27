"""Workbooks, CSV files and archives of them, from a path or an upload, as sources of tables."""

import io
import zipfile
import zlib
from collections.abc import Mapping
from functools import cache, partial
from pathlib import Path, PurePosixPath

from replan.solvers.model.errors import InputError
from replan.tables.model.grid import LARGEST_UNPACKED_BYTES, MOST_SHEETS, Source
from replan.tables.read.csv_files import csv_grid
from replan.tables.user_files import read_file

Files = Mapping[str, bytes]
"""Contents by file name."""

_TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
_PACKED_SUFFIXES = (".xlsx", ".xlsm", ".xltx", ".zip")
_OTHER_SPREADSHEETS = (".xls", ".xlsb", ".ods", ".numbers")
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_MOST_PARTS = 2_000
_SAVE_AS = "save it as .xlsx, with no password, or as CSV"


def holds_tables(path: Path) -> bool:
    """Whether `path` should be read as tables. A .txt file is not, since benchmarks use that suffix too."""
    return path.is_dir() or path.suffix.lower() in (".csv", ".tsv", *_PACKED_SUFFIXES, *_OTHER_SPREADSHEETS)


def _wanted(name: str, suffixes: tuple[str, ...]) -> bool:
    """Whether a file has one of the suffixes, and is not a hidden file that Excel or macOS left behind."""
    return name.lower().endswith(suffixes) and not PurePosixPath(name).name.startswith((".", "~$"))


def _too_large(place: str) -> InputError:
    return InputError(f"{place}: more than the limit of {LARGEST_UNPACKED_BYTES // 1_000_000} MB, unpacked")


def _too_many(place: str) -> InputError:
    return InputError(f"{place}: more than the limit of {MOST_SHEETS} sheets or files")


def files_at(path: Path) -> dict[str, bytes]:
    """One file, or the CSV files of a folder; in a folder with none, its workbooks."""
    if not path.is_dir():
        return {path.name: read_file(path)}
    try:
        inside = sorted(file for file in path.iterdir() if file.is_file())
        chosen = [file for file in inside if _wanted(file.name, _TEXT_SUFFIXES)]
        if not any(file.suffix.lower() != ".txt" for file in chosen):
            chosen += [file for file in inside if _wanted(file.name, (".xlsx", ".xlsm"))]
        if sum(file.stat().st_size for file in chosen) > LARGEST_UNPACKED_BYTES:
            raise _too_large(str(path))
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if not chosen:
        raise InputError(f"{path}: the folder has no .csv or .xlsx file")
    if len(chosen) > MOST_SHEETS:
        raise _too_many(str(path))
    return {file.name: read_file(file) for file in chosen}


def _unpack(raw: bytes, place: str, room_bytes: int) -> dict[str, bytes]:
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            members = archive.infolist()
            if len(members) > _MOST_PARTS:
                raise InputError(f"{place}: more than the limit of {_MOST_PARTS:,} parts")
            if sum(member.file_size for member in members) > room_bytes:
                raise _too_large(place)
            if any(
                member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in members
            ):
                raise InputError(f"{place}: packed by a method other than deflate; {_SAVE_AS}")
            # Asking for the declared size keeps a part that lies about it from being inflated whole.
            return {member.filename: archive.open(member).read(member.file_size) for member in members}
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError, OSError):
        raise InputError(f"{place}: damaged, cut short or locked; {_SAVE_AS}") from None


def _text_source(name: str, raw: bytes, place: str) -> Source:
    return Source(PurePosixPath(name).stem, place, partial(csv_grid, raw, place))


def sources_in(files: Files) -> list[Source]:
    from replan.tables.read.workbooks import workbook_sources  # openpyxl is slow to import.

    sources: list[Source] = []
    room_bytes = LARGEST_UNPACKED_BYTES
    for name, raw in files.items():
        if raw.startswith(b"PK\x03\x04"):
            parts = _unpack(raw, name, room_bytes)
            room_bytes -= sum(map(len, parts.values()))
            texts = [part for part in parts if _wanted(part, _TEXT_SUFFIXES)]
            if "[Content_Types].xml" in parts and "xl/workbook.bin" not in parts:
                sources += workbook_sources(parts, name)
            elif texts:
                sources += (_text_source(part, parts[part], f"{name}, {part}") for part in texts)
            else:
                raise InputError(f"{name}: neither an .xlsx workbook nor an archive of CSV files; {_SAVE_AS}")
        elif raw.startswith(_OLD_EXCEL):
            raise InputError(f"{name}: an old .xls workbook, or one with a password; {_SAVE_AS}")
        elif name.lower().endswith(_PACKED_SUFFIXES + _OTHER_SPREADSHEETS):
            raise InputError(f"{name}: {'not a workbook, despite its name' if raw else 'empty'}; {_SAVE_AS}")
        else:
            room_bytes -= len(raw)
            sources.append(_text_source(name, raw, name))
        if room_bytes < 0:
            raise _too_large(name)
        if len(sources) > MOST_SHEETS:
            raise _too_many(name)
    return [source._replace(load=cache(source.load)) for source in sources]
