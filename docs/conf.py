"""Sphinx's settings for the manual, which `make docs` builds."""

import nlk

project = "nlk"
release = nlk.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_heading_anchors = 3

html_theme = "furo"
html_title = f"nlk {release}"
html_show_copyright = False
html_copy_source = False

# In a docstring, `name` is a link if the reference holds that name, and else plain code.
default_role = "py:obj"
autodoc_default_options = {"members": True}
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_google_docstring = False
napoleon_use_ivar = True
napoleon_use_param = False
napoleon_use_rtype = False
maximum_signature_line_length = 200
