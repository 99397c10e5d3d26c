"""Read a report as a browser would, and refuse one that is not self-contained."""

import base64
import html.parser
import xml.etree.ElementTree as ElementTree

TAGS = {
    *("html", "head", "meta", "title", "style", "body", "header", "nav", "a", "section", "div"),
    *("h1", "h2", "h3", "p", "b", "ul", "li", "pre", "code", "figure", "img", "figcaption"),
    *("table", "thead", "tbody", "tr", "th", "td"),
}
ATTRIBUTES = {"lang", "charset", "http-equiv", "content", "name", "class", "id", "alt"}
SVG = "data:image/svg+xml;base64,"


class Page(html.parser.HTMLParser):
    """``text`` is all that shows, ``top`` what comes before the first section, ``rows`` the cells
    of every table's rows, and ``figures`` the pieces of text within each figure."""

    def __init__(self, path):
        super().__init__()
        self.sections, self.rows, self.figures = {"top": ""}, [], []
        self._open, self._section = [], "top"
        self.size = path.stat().st_size
        self.feed(path.read_bytes().decode("utf-8"))
        assert self._open == []
        self.text, self.top = "".join(self.sections.values()), self.sections["top"]

    def handle_starttag(self, tag, attributes):
        assert tag in TAGS
        for name, value in attributes:
            if name == "src":
                assert value.startswith(SVG)
                self._read_figure(base64.b64decode(value.removeprefix(SVG)))
            else:
                assert name in ATTRIBUTES or (name, value[0]) == ("href", "#")
        self._open += [tag] * (tag not in ("meta", "img"))
        if tag == "section":
            self._section = dict(attributes)["id"]
            self.sections[self._section] = ""
        elif tag == "tr":
            self.rows.append([])
        elif tag in ("td", "th"):
            self.rows[-1].append("")

    def _read_figure(self, content):
        elements = list(ElementTree.fromstring(content).iter())
        links = [v for e in elements for k, v in e.attrib.items() if k.endswith("href")]
        assert all(link.startswith(("#", "data:")) for link in links)
        assert not [e for e in elements if e.tag.endswith("}script")]
        self.figures.append(["".join(e.itertext()) for e in elements if e.tag.endswith("}text")])

    def handle_endtag(self, tag):
        assert self._open.pop() == tag
        self.sections[self._section] += " "

    def handle_data(self, data):
        if self._open[-1:] == ["style"]:
            assert "url(" not in data and "@import" not in data
            return
        self.sections[self._section] += data
        if self._open[-1:] in (["td"], ["th"]):
            self.rows[-1][-1] += data

    def row(self, first):
        """Return the other cells of the last row that starts with this one."""
        return [cells[1:] for cells in self.rows if cells[0] == first][-1]
