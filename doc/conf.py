"""Sphinx settings. Build with `sphinx-build -W doc doc/_build`, with the package installed."""

import re
from importlib.metadata import version as installed_version

project = "sklearn-icd"
release = installed_version("sklearn-icd")
copyright = "The sklearn-icd developers"

extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "numpydoc",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["_build"]
html_theme = "furo"
html_title = project

myst_heading_anchors = 3
default_role = "literal"
autodoc_typehints = "none"
autodoc_default_options = {"members": True, "inherited-members": "BaseEstimator,dict"}
numpydoc_show_class_members = False
templates_path = ["templates"]
sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "gallery",
    "ignore_pattern": r"(papers|benchmarks)[/\\]",
    "download_all_examples": False,
    "write_computation_times": False,
}


def skip_routing(app, what, name, member, skip, options):
    """Leave out scikit-learn's generated methods, which its own manual explains."""
    return True if name.endswith("_request") or name == "set_callbacks" else None


def drop_foreign_links(app, what, name, member, options, lines):
    """Inherited docstrings refer to labels of scikit-learn's manual: keep their text alone."""
    text = re.sub(r":ref:`([^`<]*?)\s*(<[^>]*>)?`", r"\1", "\n".join(lines))
    lines[:] = text.split("\n")


def setup(app):
    app.connect("autodoc-process-docstring", drop_foreign_links)
    app.connect("autodoc-skip-member", skip_routing)
