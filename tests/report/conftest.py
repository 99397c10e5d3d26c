import sys

import pytest
from reference.pages import Page


@pytest.fixture
def drawn(tmp_path):
    """Writes a result's report and reads it back."""

    def read(result, **options):
        result.report(tmp_path / "report.html", **options)
        return Page(tmp_path / "report.html")

    return read


@pytest.fixture
def page(drawn, monkeypatch):
    """The same as if matplotlib were not installed, which is far quicker."""
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    return drawn
