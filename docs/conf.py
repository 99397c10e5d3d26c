"""Build the manual with: sphinx-build -W docs site"""

from pygments.lexers.special import TextLexer

import fastrel

project = "fastrel"
release = fastrel.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "numpydoc"]
html_theme = "furo"
html_show_copyright = False
myst_heading_anchors = 3
default_role = "code"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
numpydoc_show_class_members = False
numpydoc_class_members_toctree = False
autodoc_default_options = {"members": True}


def _listed_elsewhere(app, what, name, member, skip, options):
    """Describe a name once: under ``fastrel`` if it is there, else under its own package."""
    current = app.env.temp_data.get("autodoc:module")
    if what == "module" and current != "fastrel" and getattr(fastrel, name, None) is member:
        return True
    return None


def setup(app):
    app.add_lexer("output", TextLexer)
    app.connect("autodoc-skip-member", _listed_elsewhere)
