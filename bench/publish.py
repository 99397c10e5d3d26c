"""Put the figures of the last ``pytest bench`` into docs/performance.md, and redraw its chart.

Each table of the page follows a comment that names it: ``<!-- peer: bench_form bench_systems -->``
holds those files' rows beside a peer, and ``<!-- memory -->`` every row of that kind. Targets are
left out: they are for those who tune fastrel.
"""

import json
import re
import sys
from pathlib import Path

import draw_speed

ROOT = Path(__file__).resolve().parents[1]
PAGE = ROOT / "docs" / "performance.md"
# For each kind of row: the table's headings, and which of the row's cells go under them.
TABLES = {
    "peer": (("Job", "Beside", "fastrel", "Other", "Ratio"), range(5)),
    "threads": (("Job", "Beside", "Two threads", "One", "Ratio"), range(5)),
    "cost": (("Job", "Beside", "Time", "Other", "Ratio"), range(5)),
    "memory": (("Job", "Peak memory"), (0, 2)),
    "limit": (
        (
            *("Kernel and unit", "Operations", "Bytes", "Peak (GFLOP/s)", "Reading (GB/s)"),
            *("Time", "Limit", "Share"),
        ),
        range(8),
    ),
}
CROSSOVER = re.compile(r"Neumann, (\d+ x \d+) frame, CoV (\S+) \((\d+) terms\)")


def markdown(headings, rows):
    lines = [f"| {' | '.join(cells)} |" for cells in (headings, *rows)]
    lines.insert(1, "|---" * len(headings) + "|")
    return "\n".join(lines) + "\n\n"


def crossover(rows):
    """Lay the Neumann rows out by frame and CoV."""
    cells = {}
    for row in rows:
        frame, cov, terms = CROSSOVER.match(row["cells"][0]).groups()
        cells.setdefault(frame, {})[f"CoV {cov}"] = f"{row['cells'][4]} ({terms})"
    headings = ("Bays x storeys", *next(iter(cells.values())))
    return markdown(headings, [(frame, *row.values()) for frame, row in cells.items()])


def main():
    reports = json.loads((ROOT / "build" / "bench.json").read_text(encoding="utf-8"))
    left = [
        row | {"file": Path(name.partition("::")[0]).stem}
        for name, rows in reports.items()
        for row in rows
    ]
    for row in left:
        if CROSSOVER.match(row["cells"][0]):
            row["kind"] = "neumann"

    def fill(match):
        kind, files = match["kind"], (match["files"] or "").split()
        rows = [r for r in left if r["kind"] == kind and (not files or r["file"] in files)]
        if missing := set(files) - {row["file"] for row in rows} or (not rows and {kind}):
            sys.exit(f"no figures for {', '.join(sorted(missing))}; run all of pytest bench first")
        left[:] = [row for row in left if row not in rows]
        if kind == "neumann":
            return match["comment"] + crossover(rows)
        rows.sort(key=lambda row: files.index(row["file"]) if files else 0)
        headings, shown = TABLES[kind]
        return match["comment"] + markdown(headings, [[r["cells"][k] for k in shown] for r in rows])

    pattern = r"(?P<comment><!-- (?P<kind>\w+)(?:: (?P<files>[\w ]+))? -->\n\n)(?:\|.*\n)*\n*"
    page = re.sub(pattern, fill, PAGE.read_text(encoding="utf-8"))
    if left:
        sys.exit(f"the page has no table for the {left[0]['kind']} rows of {left[0]['file']}")
    PAGE.write_text(page, encoding="utf-8")
    draw_speed.main()


if __name__ == "__main__":
    main()
