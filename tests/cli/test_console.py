"""The command on a Western or a Korean Windows, where a pipe or a file takes only a code page."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import fastrel

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
PACKAGE = Path(fastrel.__file__).parent
COMMANDS = [file.stem.replace("_", "-") for file in PACKAGE.glob("cli/[!_]*.py")]
OWN_WORDS = [
    ["--help"],
    *([command, "--help"] for command in COMMANDS),
    ["info"],
    ["first-passage", "--seed", "1", "--target-cov", "0.1"],
    ["run", EXAMPLES / "tension_bar.toml", "--method", "form"],
    ["fit", EXAMPLES / "annual_wind.csv", "--families", "gumbel"],
    ["fragility", EXAMPLES / "stripes.csv", "--hazard", EXAMPLES / "hazard.csv"],
    ["frame", EXAMPLES / "portal_frame.toml", "--method", "solve"],
    ["pushover", "--structure", EXAMPLES / "four_storey.toml", "--roof", "0.2"],
    ["spectrum", "record.csv", "--units", "g"],
    ["measures", "record.csv", "--units", "g"],
    ["response", "record.csv", "--units", "g", "--period", "0.5"],
]
NAMES = "강도", "Größe"
PROBLEM = """limit_state = "강도 - Größe"
[variables]
"강도" = { distribution = "normal", mean = 7, std = 0.8 }
"Größe" = { distribution = "normal", mean = 5, std = 0.6 }
"""
FORM = "run", "교량 é/문제.toml", "--method", "form"
USERS_WORDS = {"text": FORM, "json": (*FORM, "--json"), "error": ("run", "없음 ö.toml")}
DRIVER = """
import json, sys, warnings
warnings.simplefilter("ignore", EncodingWarning)
warnings.filterwarnings("error", category=EncodingWarning, module="fastrel")  # no file by locale
from fastrel.cli import main
for arguments in json.loads(sys.argv[1]):
    try:
        status = main(arguments)
    except SystemExit as end:
        status = end.code
    print(status, end="\\f")
    print(end="\\f", file=sys.stderr)
"""


@pytest.fixture(scope="module", params=["cp1252", "cp949"])
def console(request, tmp_path_factory):
    """The code page, and each command's status, output and errors, all from one process."""
    folder, page = tmp_path_factory.mktemp("console"), request.param
    (folder / "교량 é").mkdir()
    (folder / FORM[1]).write_text(PROBLEM, encoding="utf-8-sig", newline="\r\n")
    rows = (f"{k / 100},{0.1 * (-1) ** (k // 7)}" for k in range(400))
    (folder / "record.csv").write_text("\n".join(["time,acceleration", *rows]), encoding="ascii")
    commands = [[*map(str, command)] for command in (*USERS_WORDS.values(), *OWN_WORDS)]
    done = subprocess.run(
        [sys.executable, "-Xwarn_default_encoding", "-c", DRIVER, json.dumps(commands)],
        env=os.environ | {"PYTHONIOENCODING": page},
        cwd=folder,
        capture_output=True,
        encoding=page,
    )
    assert done.returncode == 0, done.stderr
    streams = zip(done.stdout.split("\f")[:-1], done.stderr.split("\f")[:-1], strict=True)
    answers = [(int(out[-1]), out[:-1], err) for out, err in streams]
    return page, dict(zip(USERS_WORDS, answers, strict=False)), answers[len(USERS_WORDS) :]


def test_fastrel_s_own_words_fit_any_code_page(console):
    for command, (status, out, err) in zip(OWN_WORDS, console[2], strict=True):
        assert status == 0 and out, (command, err)
        text = (out + err).replace(str(EXAMPLES), "")
        assert text.isascii() and not re.search(r"\\u[0-9a-f]{4}|\\x[0-9a-f]{2}", text), command


def test_the_stubs_are_ascii_since_they_are_read_in_the_system_s_code_page():
    stubs = list(PACKAGE.rglob("*.pyi"))
    assert stubs and [stub for stub in stubs if not stub.read_bytes().isascii()] == []


def test_a_name_is_shown_if_it_can_be_and_otherwise_spelled_out(console):
    page, answers, _ = console
    status, out, _ = answers["text"]
    assert status == 0
    assert ("강도" if page == "cp949" else r"\uac15\ub3c4") in out
    assert ("Größe" if page == "cp1252" else r"Gr\xf6") in out


def test_json_keeps_every_name(console):
    result = json.loads(console[1]["json"][1])
    assert result["beta"] == pytest.approx(2)
    assert tuple(result["design_point"]) == NAMES


def test_an_error_is_still_one_line(console):
    page, answers, _ = console
    status, out, err = answers["error"]
    assert (status, out, len(err.splitlines())) == (2, "", 1)
    assert ("없음" if page == "cp949" else "ö.toml") in err


def test_a_reader_that_has_gone_is_no_traceback():
    read, write = os.pipe()
    os.close(read)
    done = subprocess.run(
        [sys.executable, "-m", "fastrel", "info"], stdout=write, stderr=subprocess.PIPE
    )
    os.close(write)
    assert (done.returncode, done.stderr) == (1, b"")


@pytest.mark.skipif(sys.platform != "win32", reason="elsewhere an open file can be replaced")
def test_a_file_that_is_open_in_another_program_is_left_whole(cli, tmp_path):
    (figure := tmp_path / "figure.svg").write_bytes(b"old")
    with open(figure, "rb"):
        error = cli.error(
            "run", EXAMPLES / "tension_bar.toml", "--method", "form", "--plot", figure
        )
    assert "open in another program" in error
    assert [(file.name, file.read_bytes()) for file in tmp_path.iterdir()] == [
        (figure.name, b"old")
    ]
