"""The site's settings. `make docs` builds it, and needs no network."""

import sys
from pathlib import Path

import otpipe

sys.path.insert(0, str(Path(__file__).parents[1]))

project = "otpipe"
release = otpipe.__version__
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx_copybutton",
    "scripts.site",
]

myst_heading_anchors = 3  # so that a link to page.md#heading works here as it does in a clone
myst_enable_extensions = ["deflist"]
smartquotes = False  # It would turn --flag into a dash.
default_role = "literal"  # Docstrings quote code as Markdown does.
highlight_language = "text"

autoclass_content = "both"  # the docstrings of a class and of its __init__
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_numpy_docstring = False
napoleon_use_ivar = True

html_theme = "furo"
html_title = f"otpipe {release}"
html_static_path = ["_static"]
html_css_files = ["site.css"]
html_show_copyright = False
html_copy_source = False
