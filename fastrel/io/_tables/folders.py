"""Find a suite's files, alike in a folder and in a zip archive."""

import contextlib
import re
import unicodedata
import zipfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple, TypeAlias

from fastrel._files import REPORT_MARK
from fastrel.io._text.archives import MEGABYTE, open_archive
from fastrel.io._text.source import file_error

Place: TypeAlias = Path | zipfile.Path

MAX_UNPACKED = 4_000 * MEGABYTE
_SYSTEM_FILES = ("thumbs.db", "desktop.ini", "__macosx")
_NAMES_SHOWN = 8
_OFFICE_PARTS = {"xl/workbook.xml", "mimetype"}


class Entry(NamedTuple):
    """A record's file, and how to read it."""

    path: Place
    dt: float | None
    units: str | None
    channel: int | str | None
    scale: float = 1.0


def is_archive(path: Path) -> bool:
    """Tell a zip archive, even a damaged one, from a workbook or any other file."""
    try:
        if not path.is_file():
            return False
        with open(path, "rb") as file:
            if file.read(2) != b"PK" or file.read(2) not in (b"\x03\x04", b"\x05\x06"):
                return False
        with zipfile.ZipFile(path) as archive:
            return _OFFICE_PARTS.isdisjoint(archive.namelist())
    except (zipfile.BadZipFile, NotImplementedError):
        return True
    except (OSError, ValueError):
        return False  # the reader of tables says why


@contextlib.contextmanager
def opened_archive(path: Path) -> Iterator[Place]:
    """Yield an archive as a folder, or the one folder that it holds."""
    try:
        archive = open_archive(str(path), MAX_UNPACKED)
    except (OSError, ValueError) as error:
        raise file_error(path, str(error)) from None
    with archive:
        folder: Place = zipfile.Path(archive)
        while len(items := listing(folder)) == 1 and items[0].is_dir():
            folder = items[0]
        yield folder


def listing(folder: Place) -> list[Place]:
    """Return what a folder holds, in reading order and without hidden files or our reports."""

    def in_reading_order(item: Place) -> list[str]:  # gm2 before gm10
        return [
            part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", item.name)
        ]

    try:
        items: list[Place] = sorted(folder.iterdir(), key=in_reading_order)
    except OSError as error:
        raise file_error(folder, f"cannot list the folder: {error.strerror}") from None
    shown = [i for i in items if not i.name.startswith(".") and i.name.lower() not in _SYSTEM_FILES]
    return [item for item in shown if not _is_our_report(item)]


def _is_our_report(item: Place) -> bool:
    if not item.name.lower().endswith((".html", ".htm")):
        return False
    # Whatever is wrong with a file that cannot be opened, the reader of records will say.
    with contextlib.suppress(Exception), item.open("rb") as file:
        return file.read(len(REPORT_MARK)) == REPORT_MARK.encode()
    return False


def located(folder: Place, name: str) -> Place:
    """Find a file whose name was typed on another system: Windows slashes, macOS accents."""
    slashed = name.replace("\\", "/")
    for spelling in (
        name,
        slashed,
        slashed.removeprefix("./"),
        unicodedata.normalize("NFD", slashed),
    ):
        with contextlib.suppress(OSError, ValueError):
            if (folder / spelling).exists():
                return folder / spelling
    return folder / name


def names_of(paths: Sequence[Place]) -> str:
    """Return the first few names, for a message."""
    more = ", ..." if len(paths) > _NAMES_SHOWN else ""
    return ", ".join(path.name for path in paths[:_NAMES_SHOWN]) + more
