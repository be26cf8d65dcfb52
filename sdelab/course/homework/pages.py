"""Feedback and marking pages, in which whatever a student wrote stays text."""

import base64
import hashlib
import re
from functools import cache
from pathlib import Path

import jinja2
from markupsafe import Markup
from nbconvert.filters.markdown_mistune import IPythonRenderer, MarkdownWithMath

from sdelab.course.homework.notebook import Cell, inside, text_of

# The only scripts that a page may run. MathJax's "safe" part keeps links and styles out of TeX.
MATHJAX = "https://cdn.jsdelivr.net/npm/mathjax@3.2.2/es5/"
SETTINGS = 'MathJax = {loader: {load: ["ui/safe"]}, tex: {inlineMath: [["$", "$"]]}}'


def _markdown(cell: Cell, solved: bool = False) -> Markup:
    text = cell.source
    if solved:
        text = re.sub(r"(?m)^.*BEGIN MARK SCHEME.*$", "\n**Rubric**\n", text)
        text = re.sub(r"(?m)^.*(BEGIN|END) (SOLUTION|MARK SCHEME).*$", "", text)
    pictures = {
        name: {kind: text_of(data) for kind, data in inside(cell.attachments, name).items()}
        for name in cell.attachments
    }
    renderer = IPythonRenderer(
        escape=True, allow_harmful_protocols=False, exclude_anchor_links=True, attachments=pictures
    )
    try:
        return Markup(MarkdownWithMath(renderer).render(text))
    except Exception:  # a lost picture, say: the words can still be read
        return Markup("<pre>{}</pre>").format(text)


@cache
def _template() -> jinja2.Template:
    engine = jinja2.Environment(autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined)
    engine.filters |= {"markdown": _markdown, "number": "{:g}".format}
    digest = base64.b64encode(hashlib.sha256(SETTINGS.encode()).digest()).decode()
    text = Path(__file__).with_name("page.html").read_text(encoding="utf-8")
    return engine.from_string(text, {"mathjax": MATHJAX, "settings": SETTINGS, "digest": digest})


def write_page(path: Path, page: str, assignment: str, **values: object) -> None:
    """Write the "feedback" page of one student, or the "answers" page of the class."""
    html = _template().render(page=page, assignment=assignment, **values)
    path.write_text(html, encoding="utf-8", errors="replace")
