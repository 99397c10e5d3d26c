"""Draw docs/speed.png from the tables of docs/performance.md.

Where a job has several cases, the chart takes the one with the lowest ratio.
"""

import re
from pathlib import Path

from matplotlib.figure import Figure

DOCS = Path(__file__).resolve().parents[1] / "docs"
TOOLS = "an engineering program"
GENERAL = "a loop in NumPy, SciPy or numba"
LANES = "code vectorised by hand"
COLOURS = {TOOLS: "#0072B2", GENERAL: "#009E73", LANES: "#E69F00"}
# The label, the kind of peer, then patterns for the table's job and peer.
JOBS = [
    ("First passage, linear / OpenTURNS", TOOLS, "First passage to", "OpenTURNS"),
    ("First passage, yielding / OpenTURNS", TOOLS, "Yielding osc", "OpenTURNS"),
    ("First passage, linear / numba", GENERAL, "First passage to", "numba"),
    ("Oscillators / OpenSeesPy", TOOLS, "2,048 bilinear", "OpenSeesPy"),
    ("Oscillators / numba, scalar loop", GENERAL, "2,048 bilinear", "numba scalar"),
    ("Oscillators / numba lanes", LANES, "2,048 bilinear", "numba lanes"),
    ("Oscillators / JAX", LANES, "2,048 bilinear", "JAX"),
    ("Degrading building / OpenSeesPy", TOOLS, "Peak-oriented four", "OpenSeesPy"),
    ("Nonlinear frames / OpenSeesPy", TOOLS, "Nonlinear .*128 scales", "OpenSeesPy"),
    ("Collapse IDA / OpenSeesPy", TOOLS, "Collapse IDA of 44", "OpenSeesPy"),
    ("Spectrum / gmspy", TOOLS, "Spectrum", "gmspy"),
    ("RotD / pyrotd", TOOLS, "RotD", "pyrotd"),
    ("Constant ductility / gmspy", TOOLS, "Constant ductility", "gmspy"),
    ("Fragility bootstrap / pyFragility", TOOLS, "Stripe", "pyFragility"),
    ("FORM, whole run / OpenTURNS, Pystra", TOOLS, "FORM, RP", ".*fastest whole run"),
    ("Monte Carlo / OpenTURNS", TOOLS, "Monte Carlo", "OpenTURNS"),
    ("Monte Carlo / NumPy", GENERAL, "Monte Carlo", "NumPy"),
    ("Monte Carlo / numba lanes", LANES, "Monte Carlo", "numba lanes"),
    ("Monte Carlo / JAX", LANES, "Monte Carlo", "JAX"),
    ("Importance sampling / OpenTURNS", TOOLS, "Importance", "OpenTURNS"),
    ("Subset simulation / OpenTURNS", TOOLS, "Subset", "OpenTURNS"),
    ("System FORM / OpenTURNS", TOOLS, "System FORM, series of 5,", "OpenTURNS"),
    ("100-year curve / NumPy", GENERAL, "100-year curve", "crude NumPy"),
    ("Updating / NumPy", GENERAL, "Update by", "weighted NumPy"),
    ("Calibration / OpenTURNS", TOOLS, "Calibration", "SciPy over OpenTURNS"),
    ("Optimal design / OpenTURNS", TOOLS, "Youn", "SciPy over OpenTURNS"),
    ("Sobol indices / SciPy", GENERAL, "Sobol", "scipy"),
    ("Random frame / OpenSeesPy", TOOLS, "Chung's frame", "OpenSeesPy"),
    ("Large random frame / SciPy", GENERAL, r"\d+ x \d+ frame", "solveh"),
]


def lowest(rows, job, peer):
    matches = (row for row in rows if re.match(job, row[0]) and re.match(peer, row[1]))
    return min(float(row[4][:-1].replace(",", "")) for row in matches)


def main():
    lines = (DOCS / "performance.md").read_text(encoding="utf-8").splitlines()
    cells = ([cell.strip() for cell in line.split("|")[1:-1]] for line in lines)
    rows = [row for row in cells if len(row) == 5 and row[4].endswith("x")]
    bars = sorted((lowest(rows, job, peer), label, kind) for label, kind, job, peer in JOBS)
    figure = Figure(figsize=(9, 8), layout="constrained")
    ax = figure.subplots()
    for kind, colour in COLOURS.items():
        chosen = [k for k, bar in enumerate(bars) if bar[2] == kind]
        ax.barh(chosen, [bars[k][0] - 1 for k in chosen], left=1, color=colour, label=kind)
    ratios, labels, _ = zip(*bars, strict=True)
    for k, ratio in enumerate(ratios):
        ax.text(1.15 * ratio, k, f"{ratio:,.{ratio < 10:d}f}x", va="center", size=9)
    ax.set(xscale="log", xlim=(1, 7 * max(ratios)), ylim=(-0.7, len(bars) - 0.3))
    ax.set_xlabel("The other program's time over fastrel's, on one thread")
    ax.set_yticks(range(len(bars)), labels)
    ax.xaxis.set_major_formatter("{x:,.0f}x")
    ax.tick_params(axis="x", labelsize=9)
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(title="The peer is", loc="lower right", frameon=False, alignment="left")
    figure.savefig(DOCS / "speed.png", dpi=110)


if __name__ == "__main__":
    main()
