"""Read an instructor's solved notebook, and refuse one that could leak a solution."""

import difflib
import math
import re
from pathlib import Path

from sdelab.course.homework import notebook
from sdelab.course.homework.tables import digest_of
from sdelab.course.kernel import KERNELSPEC
from sdelab.guards import SdelabError

REGIONS = ("SOLUTION", "HIDDEN TESTS", "MARK SCHEME")
MARKERS = [f"{end} {region}" for region in REGIONS for end in ("BEGIN", "END")]
HEADER = re.compile(r"### (?:ANSWER ([\w-]+)|(TEST|WRITTEN) ([\w-]+) (\d+(?:\.\d+)?))", re.ASCII)
LIKE_HEADER = re.compile(r"#+ *(ANSWER|TEST|WRITTEN)\b|(?i:### *(answer|test|written) [a-z_]+\d)")
NEVER_FAILS = re.compile(r"check\.exercise\(|### *(HASHED +)?AUTOTEST")


def read_source(path: Path) -> dict:
    """The notebook with nbgrader's metadata on every graded cell, and nothing stored but text."""
    raw = notebook.read(path)
    if notebook.inside(raw, "metadata", "sdelab"):
        raise SdelabError(f"{path} is a released copy. Name the notebook with the solutions.")
    cells: dict[str, dict] = {}
    names: set[str] = set()
    for number, found in enumerate(raw["cells"], 1):
        try:
            cell = _clean(notebook.inside(found))
            plain = notebook.cell_of(cell)
            _check_role(plain, names)
            _check_regions(plain)
        except SdelabError as error:
            raise SdelabError(f"{path}, cell {number}: {error}") from None
        names.add(plain.name)
        # An id that survives changes to other cells, since a source is often mended after release.
        key = plain.name or plain.source
        while not cell["id"] or cell["id"] in cells:
            cell["id"] = key = digest_of(key.encode())[:12]
        cells[cell["id"]] = cell
    metadata = {"kernelspec": KERNELSPEC, "language_info": {"name": "python"}}
    source = {"cells": [*cells.values()], "metadata": metadata, "nbformat": 4, "nbformat_minor": 5}
    if not any(cell.scored for cell in notebook.cells_of(source)):
        raise SdelabError(
            f"{path} has no graded cell. Start one with `### TEST name points` "
            "or `### WRITTEN name points`."
        )
    return source


def _clean(found: dict) -> dict:
    text = notebook.text_of(found.get("source"))
    meta = dict(notebook.inside(found, "metadata", "nbgrader"))
    first, _, rest = text.lstrip().partition("\n")
    if header := HEADER.fullmatch(" ".join(first.split())):
        answer, kind, name, points = header.groups()
        text = rest.lstrip("\n")
        meta = {"grade_id": answer or name, "grade": not answer, "solution": kind != "TEST"}
        meta |= {"locked": kind == "TEST"} | ({} if answer else {"points": float(points)})
    elif not any(meta.get(flag) for flag in ("grade", "solution", "locked", "task")):
        meta = {}
    # A second question in a graded cell would lose its points, or have its answer released.
    is_header = HEADER.match if meta else LIKE_HEADER.match
    if stray := next(filter(is_header, text.split("\n")), None):
        raise SdelabError(
            f"cannot read {stray!r}. Give each question its own cell, with the first line "
            "`### ANSWER name`, `### TEST name points` or `### WRITTEN name points`."
        )
    cell: dict = {"cell_type": found.get("cell_type"), "id": "", "metadata": {}, "source": text}
    if tags := notebook.inside(found, "metadata").get("tags"):
        cell["metadata"]["tags"] = tags
    if notebook.inside(found, "metadata", "jupyter").get("source_hidden"):
        cell["metadata"]["jupyter"] = {"source_hidden": True}
    if meta:
        if (meta.get("grade") or meta.get("task")) and "points" not in meta:
            raise SdelabError("a graded cell needs points.")
        unset = dict.fromkeys(("grade", "solution", "locked", "task"), False)
        cell["metadata"]["nbgrader"] = unset | meta | {"schema_version": 3}
    if cell["cell_type"] == "code":
        cell |= {"execution_count": None, "outputs": []}
    elif attachments := notebook.inside(found, "attachments"):
        cell["attachments"] = attachments
    return cell


def _check_role(cell: notebook.Cell, names: set[str]) -> None:
    if cell.name and cell.name in names:
        raise SdelabError(f"an earlier cell is also called {cell.name!r}. Rename one of them.")
    if cell.role != "given" and not re.fullmatch(r"[\w-]+", cell.name, re.ASCII):
        raise SdelabError("a question needs a name made of letters, digits, _ and -.")
    if not 0 <= cell.points < math.inf:
        raise SdelabError("the points must be a number, 0 or more.")
    if cell.role in ("answer", "test") and cell.kind != "code":
        raise SdelabError("an ANSWER or a TEST must be a code cell. For prose use WRITTEN.")
    if cell.role == "test" and NEVER_FAILS.search(cell.source):
        raise SdelabError(
            "this test could never fail. Call the checks themselves, "
            "without sl.check.exercise() or AUTOTEST."
        )


def _check_regions(cell: notebook.Cell) -> None:
    """nbgrader passes over a misspelt marker or a lone END, and so releases what they enclose."""
    opened: list[str] = []
    for line in cell.source.split("\n"):
        words = line.strip(" \t#=<!->")
        if words not in MARKERS:
            if _resembles_marker(line, words):
                raise SdelabError(
                    f"cannot read {line.strip()!r}. A marker has a line to itself, with ### and "
                    f"one of: {', '.join(MARKERS)}."
                )
            continue
        end, region = words.split(" ", 1)
        if region == "SOLUTION" and not cell.to_fill:
            raise SdelabError("a solution belongs in an ANSWER or a WRITTEN cell.")
        if region == "HIDDEN TESTS" and cell.role != "test":
            raise SdelabError("hidden tests belong in a TEST cell.")
        if end == "BEGIN" and region not in opened:
            opened.append(region)
        elif end == "END" and opened[-1:] == [region]:
            opened.pop()
        else:
            raise SdelabError(f"{words} is out of place. Pair each BEGIN with its own END.")
    if opened:
        raise SdelabError(f"BEGIN {opened[-1]} has no END {opened[-1]}. Add one.")


def _resembles_marker(line: str, words: str) -> bool:
    return bool(
        any(marker in line for marker in MARKERS)
        or re.match(r"\s*(###|===)+\s*(BEGIN|START|END)\b", line)
        or (words != line and difflib.get_close_matches(words.upper(), MARKERS, cutoff=0.87))
    )
