"""Text with ``{{name}}`` placeholders, and how a number is written into one."""

import codecs
import math
import re
from collections.abc import Mapping
from typing import NamedTuple

from fastrel._errors import InputError
from fastrel._tables import printable
from fastrel.models._faults import SetupFault

# Tcl's {{1 2} {3 4}} and {{$a}} are not placeholders; {{E * 2}} is one, and so is refused.
_PLACEHOLDER = re.compile(r"\{\{[ \t]*([^\W\d][^{}:\r\n]*)(?::([^{}\r\n]*))?\}\}")
_UNCLOSED = re.compile(r"\{\{[ \t]*[^\W\d]\w*(?::[\w.]*)?(?:\}(?=[^\s{}]|[ \t]*\r?$)|\r?$)", re.M)
_FORMAT = re.compile(
    r"[<>]?\+?#?0?(?P<width>[1-9]\d?)?(?:(?:\.\d\d?)?[eEfFgG]|d)|(?P<fit>[1-9]\d?)"
)
_WIDE_ENCODINGS = (  # the longer marks first, since one begins like a shorter one
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_DIGITS = 17  # enough for any double


class Placeholder(NamedTuple):
    name: str
    format: str | None
    place: str  # for messages


def check_format(text: object, place: str) -> str:
    """Return a format that writes a plain number."""
    if not isinstance(text, str) or not _FORMAT.fullmatch(text):
        raise InputError(
            f"{place}: the format {text!r} is not understood; write one such as .6e, 10.3f or 5d, "
            "or a width alone for as many digits as fit"
        )
    return text


def _fitted(value: float, width: int) -> str:
    """Return the nearest number that fits. It has a point, or Fortran would supply its own."""
    texts = []
    for digits in range(_DIGITS):
        mantissa, exponent = f"{value:#.{digits}e}".split("e")
        texts += [f"{value:#.{digits}f}", f"{mantissa}e{int(exponent)}"]
    # A small number is never written as zero merely because that fits.
    fitting = [text for text in texts if len(text) <= width and (float(text) or not value)]
    return min(fitting, key=lambda text: abs(float(text) - value), default=texts[1]).rjust(width)


def _written(value: float, placeholder: Placeholder) -> str:
    name, style, place = placeholder
    if style is None:
        return str(value) if isinstance(value, int) else repr(float(value))
    parts = _FORMAT.fullmatch(style)
    assert parts is not None
    if style.endswith("d") and not float(value).is_integer():
        raise SetupFault(f"{place}: {name}={value!r} is not whole, as the format {style} needs")
    if parts["fit"]:
        whole = isinstance(value, int) or not math.isfinite(value)
        text = str(value).rjust(int(style)) if whole else _fitted(value, int(style))
    else:
        text = format(int(value) if style.endswith("d") else value, style)
    if len(text) > int(parts["width"] or parts["fit"] or len(text)):
        raise SetupFault(
            f"{place}: {name}={text} is wider than its format {style}, and would shift the columns"
        )
    return text


class Template:
    """A deck or an argument. All but its placeholders is kept byte for byte."""

    def __init__(self, text: str, label: str, default_format: str | None) -> None:
        self.encoding = "utf-8"
        self.pieces: list[str | Placeholder] = []
        end, line = 0, 1
        for match in _PLACEHOLDER.finditer(text):
            before = text[end : match.start()]
            line += before.count("\n")
            place = f"{printable(label)}, line {line}" if "\n" in text else printable(label)
            style = default_format if match[2] is None else check_format(match[2].strip(), place)
            self.pieces += [before, Placeholder(match[1].strip(), style, place)]
            end = match.end()
        self.pieces.append(text[end:])
        for piece in self.pieces:
            if isinstance(piece, str) and (unclosed := _UNCLOSED.search(piece)):
                raise InputError(f"{printable(label)}: {unclosed[0].strip()!r} lacks its two }}}}")

    @classmethod
    def of_file(cls, content: bytes, label: str, default_format: str | None) -> "Template":
        """Read a deck. Bytes that are not UTF-8 pass through, so a code page need not be known."""
        marked = (name for mark, name in _WIDE_ENCODINGS if content.startswith(mark))
        encoding = next(marked, "utf-8")
        try:
            text = content.decode(encoding, "surrogateescape")
        except UnicodeDecodeError:
            raise InputError(f"{printable(label)} is not valid {encoding}") from None
        template = cls(text, label, default_format)
        template.encoding = encoding
        return template

    @property
    def placeholders(self) -> list[Placeholder]:
        return [piece for piece in self.pieces if not isinstance(piece, str)]

    def as_written(self) -> str:
        """Return it with its placeholders, each with the format that applies to it."""
        return "".join(
            piece if isinstance(piece, str) else "{{" + ":".join(filter(None, piece[:2])) + "}}"
            for piece in self.pieces
        )

    def text(self, point: Mapping[str, float]) -> str:
        return "".join(p if isinstance(p, str) else _written(point[p.name], p) for p in self.pieces)

    def content(self, point: Mapping[str, float]) -> bytes:
        return self.text(point).encode(self.encoding, "surrogateescape")

    def essence(self) -> str:
        """Return what it says, the same whichever way its lines end."""
        pieces = (p.replace("\r\n", "\n") if isinstance(p, str) else p[:2] for p in self.pieces)
        return ascii(list(pieces))
