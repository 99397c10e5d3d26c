"""Build the manual with: sphinx-build -W docs site"""

import re

from pygments.lexers.special import TextLexer
from sphinx_gallery.sorting import ExplicitOrder

import fastrel

# The scripts of examples/ that are written as worked jobs, in the order in which they are shown.
GALLERY = [
    "collapse_risk",
    "code_earthquake",
    "steel_frame",
    "own_solver",
    "measured_wind",
    "concrete_cores",
    "corroding_beam",
    "code_calibration",
    "uneven_concrete",
    "pile_wharves",
]
JOB = "|".join(GALLERY)

project = "fastrel"
release = fastrel.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "numpydoc", "sphinx_gallery.gen_gallery"]
html_theme = "furo"
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_show_copyright = False
myst_heading_anchors = 3
default_role = "code"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
numpydoc_show_class_members = False
numpydoc_class_members_toctree = False
autodoc_default_options = {"members": True}
sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "gallery",
    "filename_pattern": "",
    "ignore_pattern": rf"^(?!(.*[/\\])?({JOB})\.py$)",
    "within_subsection_order": ExplicitOrder([f"{name}.py" for name in GALLERY]),
    "run_stale_examples": True,  # a script's output changes with the package, too
    "capture_repr": (),
    "remove_config_comments": True,
    "image_srcset": ["2x"],
    "download_all_examples": False,
    "notebook_extensions": set(),
    "write_computation_times": False,
    "min_reported_time": 3600,
    "show_signature": False,
}


def _listed_elsewhere(app, what, name, member, skip, options):
    """Describe a name once: under ``fastrel`` if it is there, else under its own package."""
    current = app.env.temp_data.get("autodoc:module")
    if what == "module" and current != "fastrel" and getattr(fastrel, name, None) is member:
        return True
    return None


def _link_to_the_gallery(app, page, source):
    """A page links to a job's script, as a repository's viewer needs; here the job has a page."""
    source[0] = re.sub(rf"\]\((?:\.\./)+examples/({JOB})\.py\)", r"](/gallery/\1.rst)", source[0])


def setup(app):
    app.connect("source-read", _link_to_the_gallery)
    app.add_lexer("output", TextLexer)
    app.connect("autodoc-skip-member", _listed_elsewhere)
