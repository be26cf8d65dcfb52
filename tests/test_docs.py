"""The README and the docs: their examples run and print what they show, and their links hold."""

import dataclasses
import json
import pkgutil
import re
import runpy
import warnings
from pathlib import Path
from urllib.parse import unquote

import matplotlib
import pytest

import sdelab as sl
from sdelab.guards import Limits

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
FENCE = re.compile(r"^```.*?^```$", re.DOTALL | re.MULTILINE)
EXAMPLE = re.compile(
    r"^```python\n(.*?)^```$(?:\s*^```text\n(.*?)^```$)?", re.DOTALL | re.MULTILINE
)
LINK = re.compile(r"\]\(([^)\s]+)\)")


def read(path):
    return path.read_text(encoding="utf-8")


def each(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


def run_examples(page, capsys):
    text, names = read(page), {"__name__": "__main__"}
    for example in EXAMPLE.finditer(text):
        code, shown = example.groups()
        above = text.count("\n", 0, example.start(1))  # so that a traceback shows the page's line
        exec(compile("\n" * above + code, str(page), "exec"), names)
        printed = capsys.readouterr().out
        if shown is not None:
            lines = [[line.rstrip() for line in out.splitlines()] for out in (printed, shown)]
            assert lines[0] == lines[1], f"{page.name}, line {above}, prints:\n{printed}"


def anchors(path):
    """The headings as a git host spells them in a link."""
    text = read(path)
    if path.suffix == ".ipynb":
        cells = [cell for cell in json.loads(text)["cells"] if cell["cell_type"] == "markdown"]
        text = "\n".join("".join(cell["source"]) for cell in cells)
    headings = re.findall(r"^#+ (.*)", FENCE.sub("", text), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def dead_links(page):
    for link in LINK.findall(re.sub(r"`[^`]*`", "", FENCE.sub("", read(page)))):
        name, _, anchor = unquote(link).partition("#")
        target = page.parent / name if name else page
        if ":" not in name and (not target.exists() or anchor and anchor not in anchors(target)):
            yield link


@each([page for page in PAGES if "```python" in read(page)])
def test_examples_run_and_print_what_is_shown(page, capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SDELAB_PROGRESS", "0")
    for name, value in dataclasses.asdict(sl.limits).items():
        monkeypatch.setattr(sl.limits, name, value)  # to be put back afterwards
    with matplotlib.rc_context(), warnings.catch_warnings():
        warnings.simplefilter("error", sl.SdelabWarning)
        warnings.filterwarnings("ignore", ".*non-interactive")  # plt.show()
        run_examples(page, capsys)


@each(PAGES)
def test_relative_links_resolve(page):
    assert list(dead_links(page)) == []


def test_a_wrong_output_and_a_dead_link_would_fail(capsys, tmp_path):
    page = tmp_path / "page.md"
    page.write_text(
        "# A `b`: c\n[1](#a-b-c) [2](page.md#d) [3](gone.md)\n"
        "```python\nprint(2)  # d\n```\n\n```text\n3\n```\n"
    )
    assert list(dead_links(page)) == ["page.md#d", "gone.md"]
    with pytest.raises(AssertionError, match="line 3, prints"):
        run_examples(page, capsys)


def test_the_stated_limits_are_the_defaults():
    rows = re.findall(r"^\| `sl\.limits\.(\w+)` \| ([\d,]+) ", "".join(map(read, PAGES)), re.M)
    stated = {(name, int(value.replace(",", ""))) for name, value in rows}
    assert stated == set(dataclasses.asdict(Limits()).items())


def test_the_api_page_has_the_public_names():
    listed = re.findall(r"^\.\. auto(\w+):: sdelab\.([\w.]+)", read(ROOT / "docs/api.md"), re.M)
    public = [name.split(".")[-1] for kind, name in listed if kind == "module" or "." not in name]
    assert sorted(public) == sorted(sl.__all__)
    for _, name in listed:
        pkgutil.resolve_name(f"sdelab.{name}")  # a moved class would break the website's build


def test_the_site_build_notices_homework_however_it_is_marked_up(tmp_path):
    leaks = runpy.run_path(str(ROOT / "scripts/build_site.py"))["leaks"]
    cells = json.loads(read(ROOT / "notebooks/homework/hw1_birth_death.ipynb"))["cells"]
    answers = ["".join(cell["source"]) for cell in cells]
    answer = max((text for text in answers if "BEGIN SOLUTION" in text), key=len)
    marked = "".join(f"<span>{word.replace('<', '&lt;')}</span>\n" for word in answer.split())
    (tmp_path / "leaky.html").write_text(marked, encoding="utf-8")
    (tmp_path / "clean.html").write_text(read(ROOT / "docs/methods.md"), encoding="utf-8")
    (found,) = leaks(tmp_path)
    assert found.startswith("leaky.html has text from hw1_birth_death.ipynb")
