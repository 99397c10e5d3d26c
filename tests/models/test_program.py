"""Program: decks, folders, failures, and mistakes that are caught before any run."""

import codecs
import math
import os
import pickle
import sys
from pathlib import Path

import numpy as np
import pytest
from reference.costly import VARIABLES, WINDOWS, evaluate, is_gone, wait_for

import fastrel as fr
from fastrel.models._template import Template

PYTHON = [sys.executable, "-Sc"]
NOT_RECOGNISED = "'ccx' is not recognized as an internal or external command,"  # cmd.exe's words
CAT = "import os; os.write(1, open('deck', 'rb').read())"


@pytest.fixture(autouse=True)
def deck(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("deck").write_text("{{R}} {{ S }}\n")


def printed(folder):
    return [float(word) for word in (folder / "stdout.txt").read_text().split()]


def difference(folder):
    R, S = printed(folder)
    return R - S


def program(command=(*PYTHON, CAT), **options):
    defaults = {"templates": ["deck"], "read": difference, "folder": "runs"}
    return fr.Program(command, **defaults | options)


def script(code, **options):
    return program([*PYTHON, f"import os, sys, time; {code}"], **options)


def shell_script(text):
    """A program that is a batch file on Windows, and elsewhere a script of the shell's."""
    path = Path("my solver.bat")
    path.write_text(("@echo off\n" if WINDOWS else "#!/bin/sh\n") + text + "\n")
    path.chmod(0o555)
    return program([f"./{path}", "{{R}}", "{{S}}"], files=[path])


def kept():
    return list(Path("runs").iterdir())


@pytest.mark.parametrize("workers", [None, 2])
def test_values_arrive_to_the_bit_and_nothing_is_left(workers):
    R = [0.1 + 0.2, 1 / 3, -1e-300, 1.7976931348623157e308, 5e-324]
    with fr.Model(program(read=printed), outputs=["r", "s"], workers=workers) as model:
        assert evaluate(model.limit_state("r"), *R) == R
        assert fr.form(fr.Problem(model.limit_state("r - s"), VARIABLES)).beta == pytest.approx(2)
    assert kept() == []


def test_arguments_are_filled_and_never_see_a_shell():
    text = fr.Program(
        [
            *PYTHON,
            "import sys; print(*sys.argv[1:])",
            '$HOME; * "%PATH%" &',
            "--n={{n}}",
            "{{C1.E:.2f}}",
        ],
        read=lambda folder: (folder / "stdout.txt").read_text(),
    )
    assert text(**{"n": 3, "C1.E": np.float64(0.126)}) == '$HOME; * "%PATH%" & --n=3 0.13\n'
    with pytest.raises(fr.InputError, match="placeholder 'm'"):
        text(**{"n": 3, "C1.E": 1.0, "m": 2})


def test_files_folders_input_and_environment():
    Path("mesh/parts").mkdir(parents=True)
    Path("mesh/parts/a").write_text("{{R}}")
    solve, text = "solve", '#!/bin/sh\ncat - in/deck mesh/parts/a; echo " $UNITS"; rm -r mesh'
    if WINDOWS:
        solve = "solve.bat"
        steps = '"%PYTHON%" -Sc "print(input())"', r"type in\deck", r"type mesh\parts\a"
        text = "\n".join(["@echo off", *steps, "echo  %UNITS%", "rmdir /s /q mesh", ""])
    Path(solve).write_text(text)
    Path(solve).chmod(0o555)
    solver = fr.Program(
        [f"./{solve}"],
        templates={"in/deck": "deck"},
        files=["mesh", Path(solve)],
        stdin="in/deck",
        environment={"UNITS": "SI", "PYTHON": sys.executable},
        read=lambda folder: (folder / "stdout.txt").read_text(),
    )
    os.chdir("mesh")
    for _ in range(2):
        assert solver(R=1.5, S=2) == "1.5 2\n1.5 2\n{{R}} SI\n"


def test_a_script_gets_its_arguments_and_leaves_no_folder():
    assert shell_script("echo %1 %2" if WINDOWS else "echo $1 $2")(R=3.5, S=-1e-5) == 3.5 + 1e-5
    assert kept() == []


@pytest.mark.parametrize("encoding", ["utf-8", "cp949", "cp1252"])
def test_what_was_printed_is_read_in_the_system_s_code_page(encoding, monkeypatch):
    words = "Lösung divergiert" if encoding == "cp1252" else "수렴 실패"
    monkeypatch.setattr("locale.getencoding", lambda: encoding.replace("utf-8", "cp949"))
    with pytest.raises(fr.EvaluationError, match=words):
        script(f"os.write(2, {words.encode(encoding)}); sys.exit(1)")(R=1, S=1)


@pytest.mark.parametrize(
    ("text", "value", "written"),
    [
        ("{{x:10.3e}}|", 205e9, " 2.050e+11|"),
        ("{{x:<8.2f}}|", -1.5, "-1.50   |"),
        ("{{x:5d}}", 12.0, "   12"),
        ("{{x:8}}", 205123456789.0, "2.051e11"),
        ("{{x:8}}", -1.23456789e-5, "-1.23e-5"),
        ("{{x:8}}", 1234567.89, "1234568."),
        ("{{x:8}}", 2.0, "      2."),
        ("{{x:8}}", 3, "       3"),
        ("set a {{{x}} {1 2}}; set b {{1 2} {$c}}", 0.5, "set a {0.5 {1 2}}; set b {{1 2} {$c}}"),
        ("foreach p {{a} {b}} {{x}}", 0.5, "foreach p {{a} {b}} 0.5"),
    ],
)
def test_formats(text, value, written):
    assert Template(text, "deck", None).text({"x": value}) == written


def test_a_width_alone_keeps_the_digits_that_fit():
    rng, template = np.random.default_rng(1), Template("{{x:10}}", "deck", None)
    for x in rng.normal(size=300) * 10.0 ** rng.integers(-20, 20, 300):
        text = template.text({"x": x})
        assert len(text) == 10 and "." in text
        assert float(text) == pytest.approx(x, rel=5e-4, abs=0)  # as in -1.234e-20


@pytest.mark.parametrize(
    ("mark", "encoding"),
    [
        (b"", "cp949"),
        (b"", "utf-8"),
        (codecs.BOM_UTF8, "utf-8"),
        (codecs.BOM_UTF16_BE, "utf-16-be"),
    ],
)
def test_all_but_the_placeholders_is_kept_byte_for_byte(mark, encoding):
    Path("deck").write_bytes(mark + "** 강도\r\n{{R}}\t{{S}}\r\n".encode(encoding))
    solver = program(read=lambda folder: (folder / "deck").read_bytes(), format=".1f")
    assert solver(R=1.0, S=2.0) == mark + "** 강도\r\n1.0\t2.0\r\n".encode(encoding)


@pytest.mark.parametrize(("style", "words"), [("6.3f", "wider than"), ("d", "not whole")])
def test_a_value_that_does_not_fit_is_never_structural_failure(style, words):
    with pytest.raises(fr.EvaluationError, match=f"deck, line 1: R=123.5.*{words}"):
        evaluate(fr.Model(program(format=style), on_error="failure"), 123.5)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"command": "cat deck"}, "must be a list"),
        ({"command": []}, "must be a list"),
        ({"command": ["cat deck"]}, "an item of its own"),
        ({"command": ["cat", "<", "deck"]}, "needs a shell"),
        ({"command": ["no-such-solver"]}, "'no-such-solver' was not found"),
        ({"command": ["./deck"]}, "not executable"),
        ({"templates": ["dekc"]}, "dekc does not exist"),
        ({"templates": ["."]}, "is not a file"),
        ({"templates": []}, "no {{name}} placeholder"),
        ({"templates": {"../deck": "deck"}}, "within the run's folder"),
        ({"templates": {"stdout.txt": "deck"}}, "two files"),
        ({"files": ["deck"]}, "two files"),
        ({"files": ["."]}, "within one of the files"),
        ({"format": "%10.3e"}, "is not understood"),
        ({"format": ",.2f"}, "is not understood"),
        ({"read": "stdout.txt"}, "read must be a function"),
        ({"stdin": "input"}, "stdin"),
        ({"success": 0}, "exit statuses"),
        ({"environment": ["A=1"]}, "environment must map"),
        ({"keep": True}, "keep"),
    ],
)
def test_bad_options(options, words):
    with pytest.raises(fr.InputError, match=words):
        program(**options)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("{{R}}\n{{s}}\n", "deck, line 2, needs 's'.*did you mean 'S'"),
        ("{{R}} {{S * 2}}", "needs 'S \\* 2'"),
        ("{{R}} {{S}, 0.3", "lacks its two"),
        ("{{R}} {{S:q}}", "the format 'q'"),
        ("$R $S", "list it in files="),
    ],
)
def test_a_bad_placeholder_is_an_error_before_any_run(text, words):
    Path("deck").write_text(text)
    with pytest.raises(fr.InputError, match=words):
        fr.Problem(fr.Model(program()), VARIABLES)


def test_it_needs_a_model():
    with pytest.raises(fr.InputError, match="inside a Model"):
        fr.Problem(program(), VARIABLES)


@pytest.mark.parametrize("workers", [None, 1])
def test_a_failed_run_keeps_its_folder_and_says_what_was_printed(workers):
    solver = script("print('step 7'); print('no convergence', file=sys.stderr); sys.exit(3)")
    with fr.Model(solver, workers=workers) as model, pytest.raises(fr.EvaluationError) as caught:
        evaluate(model, 2)
    (folder,) = kept()
    assert "exit status 3, after printing 'no convergence'" in str(caught.value)
    assert str(folder.resolve()) in str(caught.value)
    assert "step 7" in caught.value.__cause__.__notes__[0]
    assert (folder / "deck").read_text() == "2.0 1.0\n"


@pytest.mark.parametrize(
    "solver",
    [
        lambda: script("sys.exit(1)"),
        lambda: script("os._exit(0xC0000005 - 2**32)" if WINDOWS else "os.kill(os.getpid(), 11)"),
        lambda: script("print('nan 1')"),
        lambda: script("sys.exit('Unknown error in element 7')"),
        lambda: program(read=lambda folder: float((folder / "results").read_text())),
    ],
)
def test_a_run_that_fails_may_count_as_collapse(solver):
    assert evaluate(fr.Model(solver(), on_error="failure"), 2) == [-math.inf]
    assert len(kept()) == 1


@pytest.mark.parametrize(
    ("solver", "words"),
    [
        (lambda: shell_script("no-such-solver"), "not found"),
        (lambda: script("os._exit(0xC000013A - 2**32)"), "interrupted")
        if WINDOWS
        else (lambda: script("os.kill(os.getpid(), 9)"), "SIGKILL"),
        (lambda: script("sys.exit('write: No space left on device')"), "fault of the machine"),
        (lambda: script("sys.exit('There is not enough space on the disk.')"), "No space left"),
        (lambda: script(f"sys.exit({NOT_RECOGNISED!r})"), "not found"),
        (lambda: program(["no-such-solver"], remote=True), "FileNotFoundError"),
    ],
)
def test_a_fault_of_the_machine_does_not(solver, words):
    with pytest.raises(fr.EvaluationError, match=words):
        evaluate(fr.Model(solver(), on_error="failure", journal="j"), 2)
    assert len(fr.read_journal("j")) == 0


def test_results_cut_short_by_a_full_disk_are_not_collapse(monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(fr.EvaluationError, match="No space left"):
        evaluate(fr.Model(script("print(2)"), on_error="failure"), 2)


def test_a_file_that_has_gone_since_is_not_collapse():
    Path("mesh").touch()
    model = fr.Model(program(files=["mesh"]), on_error="failure")
    Path("mesh").unlink()
    with pytest.raises(fr.EvaluationError, match="could not be copied"):
        evaluate(model, 2)


def test_other_statuses_of_success_and_what_is_kept():
    assert script(f"{CAT}; sys.exit(4)", success=(0, 4), keep="all")(R=3, S=1) == 2
    with pytest.raises(fr.EvaluationError, match="exit status 4"):
        script(f"{CAT}; sys.exit(4)", keep="none")(R=3, S=1)
    assert len(kept()) == 1


def test_the_time_limit_ends_the_program_and_names_its_folder():
    model = fr.Model(script("print(os.getpid(), flush=True); time.sleep(600)"), time_limit=2)
    with pytest.raises(fr.EvaluationError, match="time_limit=2 s; its folder is kept") as caught:
        evaluate(model, 2)
    (pid,) = printed(Path(str(caught.value).rpartition(": ")[2]))
    wait_for(lambda: is_gone(int(pid)))


def test_a_journal_knows_the_deck():
    Path("mesh").write_text("coarse")
    for journal, version in [("j", None), ("versioned", "1")]:
        evaluate(fr.Model(program(files=["mesh"]), journal=journal, version=version), 2)
    Path("deck").write_bytes(b"{{R}} {{S}}\r\n")
    again = pickle.loads(pickle.dumps(program(files=["mesh"], keep="all")))
    assert evaluate(fr.Model(again, journal="j"), 2) == [1] and kept() == []

    Path("mesh").write_text("fine")
    with pytest.raises(fr.InputError, match="belongs to the model"):
        fr.Model(program(files=["mesh"]), journal="j")
    Path("deck").write_text("{{S}} {{R}}\n")
    with pytest.raises(fr.InputError, match="belongs to the model"):
        fr.Model(program(files=["mesh"]), journal="versioned", version="1")
