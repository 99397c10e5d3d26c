"""Run the code in the README, the manual and examples/: pytest docs/check_code.py

A page's ``python`` blocks run as one script, and then the ``fastrel`` commands of
its ``sh`` blocks, in a folder that holds a copy of examples/. A block of ``text`` that directly
follows "prints:" must be in what they printed.
"""

import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
EXAMPLES = sorted(ROOT.glob("examples/*.py"))


@pytest.fixture
def run(tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")

    def run(*arguments):
        command = [sys.executable, *arguments]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
        assert done.returncode == 0, f"{arguments}\n{done.stderr}"
        return done.stdout

    return run


def blocks(page, opening):
    return re.findall(rf"(?ms){opening}\n(.*?)^```$", page.read_text(encoding="utf-8"))


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_page(page, run, tmp_path):
    (tmp_path / "page.py").write_text("\n".join(blocks(page, "^```python")), encoding="utf-8")
    printed = run("page.py")
    for line in "".join(blocks(page, "^```sh")).replace("\\\n", "").splitlines():
        if line.startswith("fastrel "):
            printed += run("-m", *shlex.split(line, comments=True))
    for shown in blocks(page, "prints:\n\n```text"):
        assert shown in printed


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.name)
def test_example(example, run):
    assert run(f"examples/{example.name}")
