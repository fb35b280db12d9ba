"""Sphinx settings. Nothing is fetched, neither by the build nor by the pages."""

import os

from docutils import nodes
from sphinx.util.docutils import SphinxDirective

from hybridprec import __version__
from hybridprec.cli.dispatch import build_parser

project = "hybridprec"
release = __version__

extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx_copybutton",
    "sphinx-mathjax-offline",
]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
# Dashes only: curly quotes would spoil values that readers copy, such as "hard".
smartquotes_action = "D"

default_role = "py:obj"
autodoc_default_options = {"members": True, "member-order": "bysource"}
autodoc_typehints = "none"
napoleon_use_ivar = True
napoleon_attr_annotations = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"hybridprec {release}"
html_show_copyright = False
html_copy_source = False
copybutton_exclude = ".linenos, .gp"


class CommandHelp(SphinxDirective):
    """What `--help` prints for each command."""

    def run(self):
        os.environ["COLUMNS"] = "88"
        sections = []
        for name, parser in build_parser()._subparsers._group_actions[0].choices.items():
            text = nodes.literal_block(text=parser.format_help(), language="text")
            sections.append(nodes.section("", nodes.title(text=name), text, ids=[f"command-{name}"]))
        return sections


def setup(app):
    app.add_directive("command-help", CommandHelp)
