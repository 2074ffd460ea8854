"""The site: `sphinx-build -W docs build/site`, with the `docs` extra installed."""

from __future__ import annotations

import re
from typing import Any

import bavamio

project = html_title = "bavamio"
release = bavamio.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
html_show_copyright = False
html_static_path = ["static"]
html_css_files = ["site.css"]
myst_heading_anchors = 3
smartquotes = False
default_role = "literal"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
napoleon_use_ivar = True
napoleon_use_rtype = False
strip_signature_backslash = True  # without it, names such as coef_ lose their underscore
toc_object_entries_show_parents = "hide"


def _add_menu(app: Any, name: str, source: list[str]) -> None:
    """Make the sidebar from the front page's tables, so that the page stays plain Markdown."""
    if name != "index":
        return
    for section in source[0].split("\n## ")[1:]:
        pages = "\n".join(re.findall(r"^\| \[.*?\]\(([\w-]+)\.\w+\)", section, re.M))
        if pages:
            caption = section.partition("\n")[0]
            source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{pages}\n```\n"


def setup(app: Any) -> None:
    app.connect("source-read", _add_menu)
