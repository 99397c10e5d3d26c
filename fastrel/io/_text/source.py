"""Open a user's file as text, and word errors so that they point into it."""

import os
import re
import zipfile
from dataclasses import dataclass
from typing import TypeAlias

from fastrel._errors import InputError, warn
from fastrel._estimation.doubts import Doubt
from fastrel._files import PathLike, require_path, was_read
from fastrel._tables import printable
from fastrel.io._text.archives import MEGABYTE, read_member
from fastrel.io._text.encodings import decode
from fastrel.io._text.workbook import is_workbook, sheet_text

File: TypeAlias = PathLike | zipfile.Path
"""A file on disk or in an archive."""

_WEB_PAGE = re.compile(r"\s*<(?:!doctype html|html)", re.IGNORECASE)


def name_of(path: File) -> str:
    """Return a file's path as messages show it."""
    return str(path) if isinstance(path, zipfile.Path) else os.fsdecode(path)


def file_error(path: File, cause: str, line: int | None = None) -> InputError:
    """Return an error that reads "PATH, line N: cause"."""
    place = name_of(path) if line is None else f"{name_of(path)}, line {line}"
    return InputError(printable(f"{place}: {cause}"))


def quoted(text: str) -> str:
    """Return a piece of a file, short enough for a message."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


@dataclass(frozen=True)
class Source:
    """A file's text with every line end as a line feed.

    ``guess`` is an uncertain code page, and ``from_sheet`` marks the text of a workbook's sheet.
    """

    path: str
    text: str
    guess: str | None = None
    from_sheet: bool = False

    def error(self, cause: str, line: int | None = None) -> InputError:
        return file_error(self.path, cause, line)

    def warn(self, code: str, fact: str, advice: str = "") -> None:
        """Issue a `Doubt` about this file."""
        warn(Doubt(code, printable(f"{self.path}: {fact}"), printable(advice)))

    def line_at(self, offset: int) -> int:
        """Return the number of the line that holds a character."""
        return self.text.count("\n", 0, offset) + 1

    def warn_if_guessed(self, used: str) -> None:
        """Warn when text that the caller is about to use depends on a guessed code page."""
        if self.guess and not used.isascii():
            self.warn(
                "guessed_encoding",
                f"read as {self.guess}, a guess",
                "if names look wrong, save it as UTF-8",
            )


def read_text(
    path: File,
    *,
    max_bytes: int = 50 * MEGABYTE,
    workbooks: bool = False,
    sheet: int | str | None = None,
) -> Source:
    """Return a file's text, refusing one that is missing, empty, binary or too large.

    With ``workbooks``, a workbook gives the text of its one sheet, or of ``sheet``.
    """
    if not isinstance(path, zipfile.Path):
        require_path(path)
    name = name_of(path)
    try:
        if isinstance(path, zipfile.Path):
            content = read_member(path, max_bytes)
        else:
            content = _read_bytes(name, max_bytes)
        was_read(name, content)
        from_sheet = workbooks and is_workbook(content)
        if sheet is not None and not from_sheet:
            raise ValueError("sheet= (--sheet) does not apply: the file is not an .xlsx workbook")
        text, guess = (
            (sheet_text(content, sheet, max_bytes), None) if from_sheet else decode(content)
        )
        del content
    except OSError as error:
        raise file_error(name, f"cannot read the file: {error.strerror}") from None
    except ValueError as error:
        raise file_error(name, str(error)) from None
    if "\r" in text:
        # CR CR LF is one line end that has been converted twice.
        text = text.replace("\r\n", "\n")
        if "\r" in text:
            text = text.replace("\r\n", "\n").replace("\r", "\n")
    if not text.isascii():
        text = re.sub("[\x85\u2028\u2029]", "\n", re.sub("[\ufeff\u200b]", "", text))
    if "\x1a" in text:  # the end-of-file mark of DOS
        text = text.replace("\x1a", "")
    if not text or text.isspace():
        raise file_error(name, "the file is empty")
    if _WEB_PAGE.match(text):
        raise file_error(name, "the file is a web page; download the data file itself")
    return Source(name, text, guess, from_sheet)


def _read_bytes(name: str, max_bytes: int) -> bytes:
    with open(name, "rb") as file:
        size = os.fstat(file.fileno()).st_size
        # A pipe has no size, so it is read up to the limit.
        content = b"" if size > max_bytes else file.read(-1 if size else max_bytes + 1)
    if max(size, len(content)) > max_bytes:
        raise ValueError(f"the file is larger than the limit of {max_bytes // MEGABYTE} MB")
    return content
