"""Sphinx's settings. The source folder is the whole clone, so that the pages' own links work."""

import shutil
from importlib.metadata import version as version_of
from pathlib import Path

project = "bdca_repro"
release = version_of(project)
copyright = "The bdca_repro authors"

extensions = ["myst_parser", "sphinx.ext.autodoc", "numpydoc", "sphinx_gallery.gen_gallery"]
root_doc = "README"
include_patterns = [
    "README.md",
    "CONTRIBUTING.md",
    "results/README.md",
    "docs/*.md",
    "docs/*.rst",
    "docs/gallery/**",
]
exclude_patterns = [".venv", "runs", "docs/gallery/**.ipynb"]
myst_heading_anchors = 3

autodoc_typehints = "none"
numpydoc_show_class_members = False
default_role = "code"
sphinx_gallery_conf = {
    "examples_dirs": "docs/examples",
    "gallery_dirs": "docs/gallery",
    "within_subsection_order": "FileNameSortKey",
    "download_all_examples": False,
    "write_computation_times": False,
    "notebook_extensions": set(),
}

html_theme = "furo"
html_title = project

_CONTENTS = {
    "Using it": ["guide", "gallery/index", "global", "copositivity", "formats"],
    "The paper": ["reproduction", "interpretations", "results", "companion", "../results/README"],
    "Experiments": ["experiments", "studies", "comparison", "ranking", "arc"],
    "Reference": ["api", "reference", "methods", "performance", "extending", "../CONTRIBUTING"],
}


def _add_contents(app, name, source):
    """The README is the home page, and stays plain Markdown."""
    for caption, pages in _CONTENTS.items() if name == root_doc else ():
        entries = "\n".join(f"docs/{page}" for page in pages)
        source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{entries}\n```\n"


def _copy_home_page(app, error):
    if not error:
        shutil.copy(Path(app.outdir, "README.html"), Path(app.outdir, "index.html"))


def setup(app):
    app.connect("source-read", _add_contents)
    app.connect("build-finished", _copy_home_page)
