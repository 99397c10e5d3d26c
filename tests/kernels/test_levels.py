import json
import os
import subprocess
import sys

import pytest
from numpy._core import _multiarray_umath

from fastrel import InputError
from fastrel._kernels import LEVEL, levels


def run_at(level, *arguments):
    command = [sys.executable, *arguments]
    environment = os.environ | {"FASTREL_SIMD": level}
    return subprocess.run(command, env=environment, capture_output=True, text=True, check=False)


def test_the_level_is_what_numpy_finds():
    features = {name for name, found in _multiarray_umath.__cpu_features__.items() if found}
    avx2 = {"AVX2", "FMA3"} <= features
    assert levels.highest_level() == avx2 + ({"AVX512F", "AVX512DQ", "AVX512VL"} <= features)


def test_a_level_that_the_cpu_lacks_is_refused(monkeypatch):
    monkeypatch.setattr(levels, "highest_level", lambda: 0)
    monkeypatch.setattr(os.path, "isdir", lambda folder: True)
    assert levels.choose_level(None) == "baseline"
    with pytest.raises(InputError, match="cannot run on this machine"):
        levels.choose_level("avx2")


def test_a_level_that_is_not_built_says_how_to_build_it(monkeypatch):
    monkeypatch.setattr(os.path, "isdir", lambda folder: folder.endswith("avx2"))
    monkeypatch.setattr(levels, "highest_level", lambda: 2)
    assert levels.choose_level(None) == "avx2"
    with pytest.raises(InputError, match=r"not built.*FASTREL_BUILD_LEVELS=all"):
        levels.choose_level("baseline")
    monkeypatch.setattr(levels, "highest_level", lambda: 0)
    with pytest.raises(ImportError, match=r"newer CPU.*FASTREL_BUILD_LEVELS=all"):
        levels.choose_level(None)


def test_an_unknown_level_is_one_line_from_the_command():
    done = run_at("avx", "-m", "fastrel", "info")
    assert (done.returncode, len(done.stderr.splitlines())) == (2, 1)
    assert "did you mean 'avx2'" in done.stderr


def test_every_level_loads_its_own_build_and_gives_the_same_result_to_rounding():
    code = (
        "import fastrel.cli, fastrel._kernels.passage as p\n"
        "fastrel.cli.main('first-passage --seed 1 --json'.split())\n"
        "tiny = 5e-324; assert tiny * 2 > 0, 'subnormal numbers are flushed to zero'\n"
        "import os, sys; sys.stderr.write(os.path.basename(os.path.dirname(p.__file__)))"
    )
    found = []
    for level in levels.available_levels():
        done = run_at(level, "-c", code)
        assert done.stderr == level
        found.append(json.loads(done.stdout)["pf"])
    assert found == pytest.approx([found[0]] * len(found), rel=1e-10, abs=0)


def test_info(cli):
    assert cli.json("info")["level"] == LEVEL
    assert "threads" in cli.text("info")
