"""Settings of the manual's site, which `make docs` builds. It loads nothing from other hosts."""

from pathlib import Path

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx
from sphinx.writers.html5 import HTML5Translator

import gpusparse

project = "gpusparse"
release = gpusparse.__version__
copyright = "the gpusparse authors"

extensions = ["myst_parser", "numpydoc", "sphinx.ext.autodoc", "sphinx.ext.autosummary"]
templates_path = ["_templates"]
exclude_patterns = ["_templates"]
default_role = "code"
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3

add_module_names = False
autodoc_mock_imports = ["sklearn", "torch", "torch_geometric"]
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # The docstrings give the types in words.
numpydoc_show_class_members = False
# Some file systems cannot tell the page of `Sketch` from that of `sketch`.
autosummary_filename_map = {
    f"gpusparse.{name}": f"gpusparse.{name}-class" for name in ("Audit", "Balance", "Sketch")
}

html_theme = "pydata_sphinx_theme"
html_title = project
html_math_renderer = "mathml"
html_show_sourcelink = False
html_sidebars = {page.stem: [] for page in Path(__file__).parent.glob("*.md") if page.stem != "api"}
html_theme_options = {"header_links_before_dropdown": 5}


def write_inline_math(translator: HTML5Translator, node: nodes.math) -> None:
    translator.body.append(convert(node.astext()))
    raise nodes.SkipNode


def write_displayed_math(translator: HTML5Translator, node: nodes.math_block) -> None:
    translator.body.append(f"<p>{convert(node.astext(), display='block')}</p>")
    raise nodes.SkipNode


def setup(app: Sphinx) -> None:
    """Formulas become MathML as the site is built, so a browser needs no script to draw them."""
    app.add_html_math_renderer("mathml", (write_inline_math, None), (write_displayed_math, None))
