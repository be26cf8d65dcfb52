"""Sphinx's settings for the website. Build it with scripts/build_site.py."""

from importlib import metadata

from docutils import nodes
from sphinx import addnodes

project = "sdelab"
release = metadata.version("sdelab")
language = "en"
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

nb_execution_mode = "off"  # nbval has checked the stored outputs
nb_code_prompt_show = "Show the check"
nb_code_prompt_hide = "Hide the check"
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4  # the same anchors as on a git host
smartquotes_action = "D"  # dashes only: a quoted name must paste as Python
mathjax_path = "https://cdn.jsdelivr.net/npm/mathjax@3/es5/tex-chtml.js"

default_role = "code"
autodoc_typehints = "none"  # the docstrings give the types, in words
autodoc_member_order = "bysource"
autodoc_default_options = {"members": True, "inherited-members": "BaseException, list"}
napoleon_custom_sections = [("Attributes", "params_style")]  # reads "value, stderr : float"
napoleon_use_param = False
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

html_theme = "sphinx_book_theme"
html_title = "sdelab"
html_static_path = ["site.css"]
html_css_files = ["site.css"]
html_show_copyright = False
html_theme_options = {"show_toc_level": 2, "footer_content_items": [], "navbar_persistent": []}


def spell_as_typed(app, doctree):
    """Show `sl.simulate`, and no module at all for a result class, which nobody imports."""
    import sdelab

    for prefix in list(doctree.findall(addnodes.desc_addname)):
        inside = prefix.astext().removeprefix("sdelab.").removeprefix("course.")
        public = not inside or inside.rstrip(".") in sdelab.__all__
        prefix[:] = [nodes.Text(f"sl.{inside}" if public else "")]


def setup(app):
    app.connect("doctree-read", spell_as_typed)
