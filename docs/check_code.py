"""Run the code in the README, the manual and examples/, and compare what it prints.

    pytest docs/check_code.py             check everything
    python docs/check_code.py PAGE...     rewrite those pages' stale output, and their figures

A page's ``python`` blocks run as one script, and then the ``fastrel`` commands of its ``sh``
blocks, in a folder that holds a copy of examples/. An ``output`` block must be what the block
before it printed, warnings included. Only a command's output may be left out.

CPU levels and libraries differ by rounding, so a decimal may be off by one in its last digit.
Markov chains and surrogates amplify that, and "```output 20%" lets every number differ by so much.
A line of "..." stands for any lines. An example's prose puts the results that it quotes in bold,
and each must be a number that it printed.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from decimal import Decimal
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
EXAMPLES = sorted(ROOT.glob("examples/*.py"))

BLOCK = re.compile(
    r"^```(?P<language>python|sh)\n(?P<code>.*?)^```\n"
    r"(?:\n```output(?: (?P<percent>\d+)%)?\n(?P<shown>.*?)^```\n)?",
    re.MULTILINE | re.DOTALL,
)
NUMBER = re.compile(r"(-?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]?\d+)?)")
NEXT_BLOCK = "\f"
PRINT_WARNINGS = """\
import warnings
warnings.showwarning = lambda message, category, *_: print(f"{category.__name__}: {message}")
"""


def python(folder, *arguments):
    done = subprocess.run(
        [sys.executable, *arguments],
        cwd=folder,
        env=os.environ | {"MPLBACKEND": "agg", "PYTHONUTF8": "1"},
        capture_output=True,
        encoding="utf-8",
        check=False,
    )
    assert done.returncode == 0, f"{arguments}\n{done.stderr}"
    return done.stdout


def run_blocks(text, folder):
    """Yield each block of a page, with what it printed."""
    shutil.copytree(ROOT / "examples", folder / "examples")
    blocks = list(BLOCK.finditer(text))
    code = [block["code"] for block in blocks if block["language"] == "python"]
    script = PRINT_WARNINGS + f"print(end={NEXT_BLOCK!r})\n".join(code)
    (folder / "page.py").write_text(script, encoding="utf-8")
    printed = iter(python(folder, "page.py").split(NEXT_BLOCK))
    for block in blocks:
        if block["language"] == "python":
            yield block, next(printed)
        else:
            lines = block["code"].replace("\\\n", "").splitlines()
            commands = [shlex.split(s, comments=True) for s in lines if s.startswith("fastrel ")]
            yield block, "".join(python(folder, "-m", *command) for command in commands)


def value(number):
    return Decimal(number.replace(",", ""))


def last_digit(number):
    return Decimal(1).scaleb(value(number).as_tuple().exponent)


def same_number(shown, printed, percent):
    rounding = min(last_digit(shown), last_digit(printed)) if "." in shown + printed else 0
    return abs(value(shown) - value(printed)) <= max(rounding, abs(value(shown)) * percent / 100)


def same_line(shown, printed, percent):
    ours, theirs = NUMBER.split(shown), NUMBER.split(printed)
    return [text.split() for text in ours[::2]] == [text.split() for text in theirs[::2]] and all(
        same_number(*pair, percent) for pair in zip(ours[1::2], theirs[1::2], strict=True)
    )


def same_lines(shown, printed, percent=0):
    if not shown:
        return not printed
    first, *rest = shown
    if first == "...":
        return any(same_lines(rest, printed[k:], percent) for k in range(len(printed) + 1))
    return (
        bool(printed)
        and same_line(first, printed[0], percent)
        and same_lines(rest, printed[1:], percent)
    )


def is_current(block, printed):
    if block["shown"] is None:
        return block["language"] == "sh" or not printed
    shown, percent = block["shown"].splitlines(), int(block["percent"] or 0)
    return same_lines(shown, printed.rstrip().splitlines(), percent)


def figures(page, text):
    """Return the images that a page shows and its own code writes."""
    paths = [page.parent / link for link in re.findall(r"!\[.*?\]\((.*?)\)", text)]
    return [path for path in paths if f'"{path.name}"' in text]


def rewrite(page):
    text = page.read_text(encoding="utf-8")
    with tempfile.TemporaryDirectory() as folder:
        for block, printed in reversed(list(run_blocks(text, Path(folder)))):
            if not is_current(block, printed):
                opening = f"```output {block['percent']}%" if block["percent"] else "```output"
                lines = [line.rstrip() for line in printed.rstrip().splitlines()]
                output = "\n".join(["", opening, *lines, "```\n"]) if lines else ""
                text = f"{text[: block.end('code')]}```\n{output}{text[block.end() :]}"
        for figure in figures(page, text):
            shutil.copy(Path(folder, figure.name), figure)
    page.write_text(text, encoding="utf-8", newline="\n")


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.relative_to(ROOT).as_posix())
def test_page(page, tmp_path):
    text = page.read_text(encoding="utf-8")
    blocks = list(run_blocks(text, tmp_path))
    stale = [f"{b[0]}now prints\n{printed}" for b, printed in blocks if not is_current(b, printed)]
    assert not stale, "\n".join(stale)
    checked = sum(block["shown"] is not None for block, _ in blocks)
    assert checked == text.count("```output"), "an output block must directly follow its code"
    for figure in figures(page, text):
        assert (tmp_path / figure.name).exists()


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.name)
def test_example(example, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    printed = NUMBER.findall(python(tmp_path, f"examples/{example.name}"))
    assert printed
    prose = " ".join(re.findall(r"(?m)^# (.*)", example.read_text(encoding="utf-8")))
    for quoted in NUMBER.findall(" ".join(re.findall(r"\*\*(.*?)\*\*", prose))):
        nearest = min(abs(value(quoted) - value(number)) for number in printed)
        assert nearest <= last_digit(quoted), f"{quoted} is not printed"


@pytest.mark.parametrize(
    ("shown", "printed", "percent", "same"),
    [
        ("pf  1.24e-03", "pf 1.25e-03", 0, True),
        ("pf 1.24e-03", "pf 1.26e-03", 0, False),
        ("pf 1.24e-03", "pf 1.24e-04", 20, False),
        ("pf 1.24e-03 in 1,000 runs", "pf 1.40e-03 in 900 runs", 20, True),
        ("pf 0.00", "pf 0.004", 0, False),
        ("beta 3.0", "beta -3.0", 0, False),
        ("storey 1", "storey 2", 0, False),
        ("by form", "by sorm", 0, False),
        ("pf 0.1", "pf 0.1\nFastrelWarning: too few", 0, False),
        ("a\n...\nd", "a\nb\nc\nd", 0, True),
        ("a\n...\nc", "a\nb\nc\nd", 0, False),
    ],
)
def test_the_comparison(shown, printed, percent, same):
    assert same_lines(shown.splitlines(), printed.splitlines(), percent) == same


if __name__ == "__main__":
    for name in sys.argv[1:]:
        rewrite(Path(name))
