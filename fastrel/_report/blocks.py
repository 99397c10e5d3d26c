"""The pieces of a report. They hold plain text; only ``page.py`` writes HTML."""

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias


class Heading(NamedTuple):
    text: str


class Note(NamedTuple):
    """Introduces what follows."""

    text: str


class Remark(NamedTuple):
    text: str


class Cut(NamedTuple):
    """Says what was left out."""

    text: str


class Code(NamedTuple):
    text: str


class TextRows(NamedTuple):
    """A table of text. Without a header, each row is a label and its value."""

    rows: Sequence[Sequence[Any]]
    header: Sequence[str] = ()


class Picture(NamedTuple):
    svg: bytes
    caption: str


class Alert(NamedTuple):
    """``level`` is "warning", "unchecked" or "clear"."""

    level: str
    title: str
    items: Sequence[str] = ()


Block: TypeAlias = Heading | Note | Remark | Cut | Code | TextRows | Picture | Alert
