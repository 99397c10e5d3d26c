"""Check that GCC vectorises every lane loop, at full width, at AVX2 and AVX-512, or NEON.

Run from the project's root: ``python tools/check_lanes.py [MODULE ...]``. It compiles the kernels
afresh, away from the installed ones, and exits with 1 if any inlined copy of a lane loop is left
scalar. A loop that is scalar by design says why, in a comment that starts ``# scalar:``. With
``--built`` it reads the reports that a whole build with FASTREL_BUILD_REPORT=1 has left. It checks
the compiler and the platform that ``setup.py`` would use; ``.ci/platforms`` sets others.
"""

import os
import re
import subprocess
import sys
import sysconfig
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

SOURCES, GENERATED = Path("src_cy"), Path("build", "cython")
IS_ARM = sysconfig.get_platform().endswith(("aarch64", "arm64"))
REGISTER_BYTES = {"baseline": 16} if IS_ARM else {"avx2": 32, "avx512": 64}
LANE_LOOP = re.compile(r"\s*for \w+ in range\((LANES|width)\):")
ORIGIN = re.compile(r'\s*/\* "(?:.*/)?(\w+/[\w.]+)":(\d+)$')  # Cython's comment before a statement
VERDICT = re.compile(
    r"\.c:(\d+):\d+: (?:optimized: loop vectorized using (\d+) byte"
    # GCC can give a loop of loops the line of one of them, so those are passed over.
    r"|missed: couldn't vectorize loop(?!\n.*consecutive inner loops)(?=\n(.*)))"
)
# NEON cannot multiply 64-bit integers, gather, or add up a row in order. GCC names the product, or
# finds no gain in doing the rest a lane at a time. Such loops are listed, and are no fault.
BEYOND_NEON = re.compile(r"stmt not supported: \w+ = \w+ \* \w+;|costings may not be worthwhile")
EXCUSED = -1

Place = tuple[str, int]


def compile_with_reports(modules: list[str]) -> None:
    for stale in GENERATED.glob("*/*.txt"):
        stale.unlink()
    settings = {
        "FASTREL_BUILD_REPORT": "1",
        "FASTREL_BUILD_CHECKED": "0",
        "FASTREL_BUILD_LEVELS": ",".join(REGISTER_BYTES),
        "FASTREL_BUILD_MODULES": ",".join(modules),
    }
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "setup.py", "-q", "build_ext", "-b", folder, "-t", folder]
        subprocess.run(command, env=os.environ | settings, check=True)


def lane_loops() -> Iterator[Place]:
    for path in sorted(SOURCES.glob("*/*.p*")):
        for number, line in enumerate(path.read_text("utf-8").splitlines(), 1):
            if LANE_LOOP.match(line) and "# scalar:" not in line:
                yield path.relative_to(SOURCES).as_posix(), number


def verdicts(report: Path) -> dict[Place, list[int]]:
    """Return, for each loop, the bytes in a vector of each compiled copy: 0 if it is scalar."""
    origins, place = [("", 0)], ("", 0)
    for line in report.with_suffix(".c").read_text("utf-8").splitlines():
        if match := ORIGIN.match(line):
            place = match[1], int(match[2])
        origins.append(place)
    found = defaultdict(list)
    for match in VERDICT.finditer(report.read_text("utf-8")):
        is_excused = IS_ARM and BEYOND_NEON.search(match[3] or "")
        found[origins[int(match[1])]].append(EXCUSED if is_excused else int(match[2] or 0))
    return found


def faults(level: str, loops: list[Place], every_module: bool) -> Iterator[str]:
    reports = {path.stem: verdicts(path) for path in (GENERATED / level).glob("*.txt")}
    if not reports:
        yield f"{level}: no report; this check needs GCC"
    for place in loops:
        where = f"{SOURCES / place[0]}:{place[1]}: {level}"
        copies = {module: found[place] for module, found in reports.items() if place in found}
        if every_module and not copies:
            yield f"{where}: never vectorised"
        if any(EXCUSED in widths for widths in copies.values()):
            print(f"{where}: scalar, for want of an instruction")
        for module, widths in copies.items():
            # A narrower vector beside a full one is the remainder of a run-time count.
            if 0 in widths or 0 < max(widths) < REGISTER_BYTES[level]:
                yield f"{where}: vectors of {widths} bytes in {module}"


if __name__ == "__main__":
    chosen, loops = sys.argv[1:], list(lane_loops())
    if chosen == ["--built"]:
        chosen = []
    else:
        compile_with_reports(chosen)
    problems = [text for level in REGISTER_BYTES for text in faults(level, loops, not chosen)]
    print(*problems, f"{len(loops)} lane loops, {len(problems)} faults", sep="\n")
    sys.exit(bool(problems))
