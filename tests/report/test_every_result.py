"""Every public result has a table and a report. A new class fails here until it has them."""

import dataclasses
import importlib
import inspect
import pickle
import typing
import zipfile
from pathlib import Path

import pandas as pd
import pytest
from stored.public import PACKAGES, public_classes, specimens

import fastrel as fr
from fastrel._recording.snapshot import Snapshot, resolved
from fastrel._report.inputs import InputPages
from fastrel._report.layouts import LAYOUTS, layout_of

RESULTS = [kind for kind in public_classes() if issubclass(kind, fr.Result)]
ABSTRACT = {fr.Result, fr.ProbabilityResult, fr.SampledResult}
# A few numbers say all of these. Any other class needs columns of its own, or is an estimate.
ONE_ROW = {"AnnexDResult", "ConcreteModulus", "DesignCapacity", "CorrectionEstimate"}
OLD = zipfile.Path(Path(__file__).parents[1] / "stored" / "f799974" / "pickles.zip")


def examples(kind):
    found = [one for one in specimens.built().values() if type(one) is kind]
    assert found or kind in ABSTRACT, "add one to tests/stored/specimens.py"
    return found


def within(result):
    for field in dataclasses.fields(result):
        value = getattr(result, field.name)
        items = value.values() if isinstance(value, dict) else value
        for inner in items if isinstance(value, dict | tuple) else [value]:
            if isinstance(inner, fr.Result):
                yield from (inner, *within(inner))


def each(test):
    return pytest.mark.parametrize("kind", RESULTS, ids=lambda kind: kind.__name__)(test)


@each
def test_it_has_a_tidy_table(kind):
    is_one_row = issubclass(kind, fr.SampledResult) or kind.__name__ in ONE_ROW or kind in ABSTRACT
    assert is_one_row or kind._columns is not fr.Result._columns, "give it _columns"
    for result in examples(kind):
        frame = result.to_frame()
        assert len(frame) and isinstance(frame.index, pd.RangeIndex) and frame.columns.is_unique
        assert all(pd.api.types.is_scalar(cell) for cell in frame.iloc[0])
        assert len(frame.select_dtypes("number").columns)
        assert frame.attrs["warnings"] == list(result.warnings)


@each
def test_it_reports_its_inputs_before_and_after_pickling(kind, page):
    for result in examples(kind):
        assert all(one._inputs for one in (result, *within(result))), "mark its function @recorded"
        report = page(result)
        assert "not recorded" not in report.text and len(report.sections["inputs"].split()) > 4
        assert report.row("fastrel") == [fr.__version__]
        assert all(text in report.top for text in result.warnings)
        again = page(stored := pickle.loads(pickle.dumps(result)))
        assert stored == result
        assert {**again.sections, "provenance": ""} == {**report.sections, "provenance": ""}


@pytest.mark.parametrize("name", LAYOUTS)
def test_each_kind_of_figure_is_drawn(name, drawn):
    results = [one for one in specimens.built().values() if isinstance(one, fr.Result)]
    fitting = [one for one in results if layout_of(one) is LAYOUTS[name]]
    assert fitting, "no result has this layout"

    def count(result):
        return sum(drawing.subject(result) is not None for drawing in LAYOUTS[name].drawings)

    report = drawn(fullest := max(fitting, key=count))
    assert "could not be drawn" not in report.text
    assert len(report.figures) >= count(fullest)
    assert ("data" in report.sections) == LAYOUTS[name].data


def test_every_public_object_can_be_described_as_an_input():
    for name, specimen in specimens.built().items():
        pages = InputPages()
        pages.section(name, resolved(Snapshot().of(specimen)))
        assert "not recorded" not in str(pages.inputs), name


def returns_a_result(function):
    returned = function.__annotations__.get("return")
    names = {kind.__name__ for kind in RESULTS} | {"Fragility"}
    parts = typing.get_args(returned) if typing.get_origin(returned) is type(int | str) else ()
    return any(getattr(part, "__name__", part) in names for part in parts or [returned])


def test_every_public_function_that_returns_a_result_records_its_call():
    packages = map(importlib.import_module, PACKAGES)
    public = [getattr(package, name) for package in packages for name in package.__all__]
    public += [
        getattr(member, "__func__", member)
        for kind in public_classes()
        for name, member in inspect.getmembers(kind, inspect.isroutine)
        if name[0] != "_"
    ]
    makers = {one for one in public if inspect.isfunction(one) and returns_a_result(one)}
    assert len(makers) > 40
    unmarked = {one.__qualname__ for one in makers if not hasattr(one, "__wrapped__")}
    assert unmarked == {"ProblemFile.run"}  # which returns a recorded function's result


def test_results_of_the_first_release_say_that_their_inputs_were_not_recorded(page):
    files = [file for file in OLD.iterdir() if file.name.endswith(".pickle")]
    stored = (pickle.loads(file.read_bytes()) for file in files)
    results = [one for one in stored if isinstance(one, fr.Result)]
    assert len(results) > 40
    for result in results:
        assert len(result.to_frame())
        report = page(result)
        assert "The inputs were not recorded" in report.top
        assert report.row("computed by") == ["not recorded"]
        assert all(text in report.top for text in result.warnings)


def test_new_work_on_an_old_result_says_how_far_back_it_knows(page):
    report = page(pickle.loads((OLD / "states.pickle").read_bytes()).widened(0.35))
    assert "Its own inputs were not recorded" in report.text
    assert report.row("dispersion") == ["0.35"]
