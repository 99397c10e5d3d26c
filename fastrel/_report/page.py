"""Write blocks as one HTML page. Every piece of text passes through ``_text``."""

import base64
import html
import itertools
import math
import re
from collections.abc import Iterator, Mapping, Sequence

from fastrel._files import REPORT_MARK
from fastrel._report.blocks import Alert, Block, Code, Cut, Heading, Note, Picture, Remark, TextRows
from fastrel._report.style import STYLE
from fastrel._report.words import clipped
from fastrel._tables import printable

_MOST_CHARACTERS = 1_000_000  # of a section's text: some hundreds of printed pages
_MOST_IN_A_CELL = 2000
_MOST_ALERTS = 100
_SMALL_PRINT = 0.86  # the size of a wide table's letters, beside those of others
_LONG_WORD = 24  # characters, past which a cell may break anywhere rather than widen the page
_SMALL_TABLE = 10  # rows, which stay on one page
_LONGEST_UNFOLDED = 15  # rows
_PAGE_WIDTH, _GUTTER = 104, 2  # characters, on A4
_MOST_ACROSS = 4
_NUMBER = re.compile(r"[-+]?(\d[\d,]*\.?\d*(e[-+]?\d+)?%?|inf|nan)|-|\.\.\.|")
# Even if some text were to escape, the browser would run nothing and fetch nothing.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
# These would make the rest of a line read backwards.
_OVERRIDES = {code: f"\\u{code:04x}" for code in (*range(0x202A, 0x202F), *range(0x2066, 0x206A))}


def page(
    title: str, subtitle: str, alerts: Sequence[Alert], sections: Mapping[str, Sequence[Block]]
) -> str:
    """Return the page. A section without blocks is left out."""
    anchors = {name: name.split()[0].lower() for name, blocks in sections.items() if blocks}
    links = " ".join(f'<a href="#{anchor}">{_text(name)}</a>' for name, anchor in anchors.items())
    lines = [
        REPORT_MARK,
        '<html lang="en">\n<head>\n<meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{_text(title)}</title>\n<style>{STYLE}</style>\n</head>\n<body>",
        f"<header><h1>{_text(title)}</h1><p>{_text(subtitle)}</p><nav>{links}</nav></header>",
        *map(_alert, alerts),
    ]
    figures = itertools.count(1)
    for number, (name, anchor) in enumerate(anchors.items(), 1):
        lines.append(f'<section id="{anchor}">\n<h2>{number}. {_text(name)}</h2>')
        lines += [*_bounded(sections[name], figures), "</section>"]
    return "\n".join([*lines, "</body>\n</html>\n"])


def _text(value: object) -> str:
    return html.escape(printable(str(value)).translate(_OVERRIDES))


def _bounded(blocks: Sequence[Block], figures: Iterator[int]) -> Iterator[str]:
    room = _MOST_CHARACTERS
    for index, (block, following) in enumerate(itertools.pairwise([*blocks, Remark("")])):
        if (
            isinstance(block, Heading)
            and isinstance(following, Heading)
            and following.text.startswith(block.text)
        ):
            continue
        if room < 0:
            rest = f"{len(blocks) - index:,} more headings, notes and tables are left out."
            yield _block(Cut(rest), figures)
            return
        yield (markup := _block(block, figures))
        room -= 0 if isinstance(block, Picture) else len(markup)


def _block(block: Block, figures: Iterator[int]) -> str:
    match block:
        case Heading(text):
            return f"<h3>{_text(text)}</h3>"
        case Note(text):
            return f'<p class="note lead-in">{_text(text)}</p>'
        case Remark(text):
            return f'<p class="note">{_text(text)}</p>'
        case Cut(text):
            return f'<p class="cut">{_text(text)}</p>'
        case Code(text):
            lines = (_text(line.expandtabs(4)) for line in text.replace("\r\n", "\n").split("\n"))
            return "<pre><code>" + "\n".join(lines) + "</code></pre>"
        case Picture(svg, caption):
            # As an image, a figure can neither run a script nor restyle the page.
            source = "data:image/svg+xml;base64," + base64.b64encode(svg).decode("ascii")
            below = f"<figcaption>Figure {next(figures)}. {_text(caption)}</figcaption>"
            return f'<figure><img alt="{_text(caption)}" src="{source}">{below}</figure>'
        case TextRows():
            return "\n".join(map(_folded, _page_wide(block)))
    return _alert(block)


def _alert(alert: Alert) -> str:
    items = [clipped(text, _MOST_IN_A_CELL) for text in alert.items[:_MOST_ALERTS]]
    if (rest := len(alert.items) - len(items)) > 0:
        items.append(f"{rest:,} more are left out; the result itself holds them all.")
    listed = f"<ul>{''.join(f'<li>{_text(item)}</li>' for item in items)}</ul>" if items else ""
    return f'<div class="alert {alert.level}"><b>{_text(alert.title)}</b>{listed}</div>'


def _page_wide(table: TextRows) -> Iterator[TextRows]:
    """Split a table that is too wide to print, repeating its first column."""
    pieces, room = [[0]], _PAGE_WIDTH / _SMALL_PRINT
    widths = _least_widths(table)
    for index, width in enumerate(widths[1:], 1):
        if len(pieces[-1]) > 1 and sum(widths[k] for k in pieces[-1]) + width > room:
            pieces.append([0])
        pieces[-1].append(index)
    for piece in pieces if table.rows else ():
        header = [table.header[k] for k in piece] if table.header else ()
        yield TextRows([[row[k] for k in piece] for row in table.rows], header)


def _least_widths(table: TextRows) -> list[int]:
    """Return the characters that each column needs: a cell breaks only between words."""
    cells = [table.header, *table.rows] if table.header else table.rows
    longest = (max(map(_longest_word, column)) for column in zip(*cells, strict=True))
    return [min(length, _LONG_WORD) + _GUTTER for length in longest]


def _longest_word(cell: object) -> int:
    return max(map(len, str(cell).split()), default=0)


def _folded(table: TextRows) -> str:
    """Set a long, narrow table in pieces side by side, which saves most of its pages."""
    cells = [table.header, *table.rows] if table.header else table.rows
    width = sum(max(len(str(c)) for c in column) + _GUTTER for column in zip(*cells, strict=True))
    across, length = min(_PAGE_WIDTH // (width + _GUTTER), _MOST_ACROSS), len(table.rows)
    if across < 2 or length <= _LONGEST_UNFOLDED:
        size = " small" if length <= _SMALL_TABLE else ""
        return f'<div class="table{size}">{_table(table)}</div>'
    step = math.ceil(length / (across * math.ceil(length / (across * _LONGEST_UNFOLDED))))
    pieces = (table._replace(rows=table.rows[k : k + step]) for k in range(0, length, step))
    return f'<div class="table folded">{" ".join(map(_table, pieces))}</div>'


def _table(table: TextRows) -> str:
    rows = [[clipped(str(cell), _MOST_IN_A_CELL) for cell in row] for row in table.rows]
    is_pairs = not table.header and len(rows[0]) == 2
    numeric = [not is_pairs and all(map(_NUMBER.fullmatch, c)) for c in zip(*rows, strict=True)]

    def line(cells: Sequence[str], tags: Sequence[str]) -> str:
        written = []
        for cell, tag, is_number in zip(cells, tags, numeric, strict=False):
            is_long = _longest_word(cell) > _LONG_WORD
            style = ' class="long"' if is_long else ' class="number"' if is_number else ""
            written.append(f"<{tag}{style}>{_text(cell)}</{tag}>")
        return f"<tr>{''.join(written)}</tr>"

    head = f"<thead>{line(table.header, ['th'] * len(numeric))}</thead>" if table.header else ""
    tags = ["th", "td"] if is_pairs else ["td"] * len(numeric)
    body = "\n".join(line(row, tags) for row in rows)
    is_wide = sum(_least_widths(table)) > _PAGE_WIDTH * _SMALL_PRINT
    kind = ' class="pairs"' if is_pairs else ' class="wide"' if is_wide else ""
    return f"<table{kind}>{head}<tbody>\n{body}</tbody></table>"
