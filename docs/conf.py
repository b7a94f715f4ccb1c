"""Sphinx's settings for the manual, which `make docs` builds."""

import nlk

project = "nlk"
release = nlk.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_heading_anchors = 3
highlight_language = "none"

html_theme = "furo"
html_title = f"nlk {release}"
html_show_copyright = False
html_copy_source = False

default_role = "literal"
autodoc_default_options = {"members": True}
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_google_docstring = False
napoleon_use_rtype = False
# These let one entry describe several names, as in "x, t, c".
napoleon_use_param = False
napoleon_custom_sections = [("Attributes", "params_style")]
