"""Sphinx settings. Nothing is fetched, neither by the build nor by the pages."""

from hybridprec import __version__

project = "hybridprec"
release = __version__

extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx_copybutton",
    "sphinxarg.ext",
    "sphinx-mathjax-offline",
]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
# Typographic dashes would turn a flag's "--" into one character.
smartquotes = False

default_role = "py:obj"
autodoc_default_options = {"members": True, "member-order": "bysource"}
autodoc_typehints = "none"
napoleon_use_ivar = True
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"hybridprec {release}"
html_show_copyright = False
html_copy_source = False
copybutton_exclude = ".linenos, .gp"
