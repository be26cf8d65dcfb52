"""Build the README, the docs and the lessons as a static website in build/site.

    uv run --group site python scripts/build_site.py [--mathjax FOLDER]

Nothing is run or fetched: the lessons show their stored outputs. A warning fails the build,
and so does a passage of the homework on any page.
"""

import argparse
import html
import json
import re
import shutil
import subprocess
import sys
import tempfile
from importlib.util import find_spec
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
SITE = ROOT / "build" / "site"
PASSAGE = 40  # words in a row; shorter runs, such as a model's equations, are fairly shared
CODE_OR_LINK = re.compile(r"^```.*?^```|\[([^\[\]]*)\]\(([^):#\s]+)(#[^)\s]*)?\)", re.S | re.M)


def relink(page, published):
    """A page's text, in which a link to a file that the site leaves out is only its label."""

    def mend(match):
        label, name, _ = match.groups()
        if name is None:
            return match[0]
        target = (page.parent / name).resolve()
        if target == ROOT / "README.md":
            return match[0].replace(f"]({name}", f"]({name.removesuffix('README.md')}index.md")
        return label if target.exists() and target not in published else match[0]

    return CODE_OR_LINK.sub(mend, page.read_text(encoding="utf-8"))


def gather(source):
    """Copy what the site may show. It keeps the repository's layout, so that links hold in both."""
    readme, sidebar = ROOT / "README.md", ROOT / "docs" / "index.md"
    patterns = ("docs/*.md", "docs/*.png", "notebooks/[0-9][0-9]_*.ipynb")
    published = {file for pattern in patterns for file in ROOT.glob(pattern)} - {sidebar}
    for file in published:
        copy = source / file.relative_to(ROOT)
        copy.parent.mkdir(parents=True, exist_ok=True)
        if file.suffix == ".md":
            copy.write_text(relink(file, published), encoding="utf-8")
        else:
            shutil.copyfile(file, copy)
    front = relink(readme, published) + "\n" + sidebar.read_text(encoding="utf-8")
    (source / "index.md").write_text(front, encoding="utf-8")


def passages(text):
    words = re.findall(r"[^\W_]+", text)
    return {" ".join(words[i : i + PASSAGE]) for i in range(len(words) - PASSAGE + 1)}


def leaks(site):
    """A line for each page and assignment that have a passage in common."""
    homework = {
        file.name: passages(" ".join("".join(cell["source"]) for cell in cells))
        for file in sorted(ROOT.glob("notebooks/homework/*.ipynb"))
        for cells in [json.loads(file.read_bytes())["cells"]]
    }
    for page in sorted(site.rglob("*.html")):
        shown = passages(html.unescape(re.sub(r"<[^>]*>", " ", page.read_text(encoding="utf-8"))))
        for name, secret in homework.items():
            if shared := shown & secret:
                yield f"{page.relative_to(site)} has text from {name}: {min(shared)}"


def main():
    parser = argparse.ArgumentParser(description="Build the website in build/site.")
    parser.add_argument(
        "--mathjax",
        type=Path,
        metavar="FOLDER",
        help="a copy of MathJax 3 to put in the site, so that readers need no network",
    )
    mathjax = parser.parse_args().mathjax
    if mathjax and not (mathjax / "es5" / "tex-chtml.js").is_file():
        parser.error(
            f"{mathjax} is not MathJax 3. Run `npm install mathjax@3`, "
            "and give node_modules/mathjax."
        )
    if not find_spec("myst_nb"):
        parser.error("Sphinx and MyST-NB are missing. Start with `uv run --group site`.")
    with tempfile.TemporaryDirectory() as scratch:
        source, site, trees = (Path(scratch, name) for name in ("source", "site", "trees"))
        gather(source)
        sphinx = [sys.executable, "-m", "sphinx", "-q", "-W", "--keep-going"]
        sphinx += ["-c", ROOT / "docs", "-d", trees, source, site]
        if mathjax:
            shutil.copytree(mathjax / "es5", site / "_static" / "mathjax")
            sphinx += ["-D", "mathjax_path=mathjax/tex-chtml.js"]
        if subprocess.run(sphinx).returncode:
            sys.exit("The site was not built: see above.")
        if found := list(leaks(site)):
            sys.exit("\n".join([*found, "The site was not built: it must hold no homework."]))
        shutil.rmtree(SITE, ignore_errors=True)
        shutil.copytree(site, SITE)
    print(f"Built {SITE / 'index.html'}")


if __name__ == "__main__":
    main()
