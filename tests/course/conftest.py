"""A tiny assignment, and ways to play the instructor and the students."""

import copy
import csv
import io
import json
from contextlib import redirect_stderr, redirect_stdout
from functools import cache
from types import SimpleNamespace

import pytest

from sdelab.course.cli import main
from sdelab.course.homework import grading, release
from sdelab.course.homework.outputs import Outcome

CELLS = [
    ("markdown", "# Tiny homework\n\nWrite `double`."),
    ("code", "import math"),
    ("code", "### ANSWER q1\ndef double(x):\n    ### BEGIN SOLUTION\n"
             "    return x + x  # SECRET solution\n    ### END SOLUTION"),
    ("code", "### TEST q1_test 2\nassert double(1) == 2, 'Twice one is two.'\n"
             "### BEGIN HIDDEN TESTS\nprint('SECRET output')\n"
             "assert double(-7) == -14, 'Mind the sign.'  # SECRET test\n### END HIDDEN TESTS"),
    ("markdown", "What is the area of the unit circle?"),
    ("code", "### ANSWER q2\narea = ...\n### BEGIN SOLUTION\narea = math.pi\n### END SOLUTION"),
    ("code", "### TEST q2_test 3\nassert area == math.pi and double(2) == 4\n0.5"),
    ("markdown", "Why is the variance $2t$?"),
    ("markdown", "### WRITTEN why 4\n=== BEGIN SOLUTION ===\nSECRET answer\n=== END SOLUTION ===\n"
                 "=== BEGIN MARK SCHEME ===\nSECRET rubric\n=== END MARK SCHEME ==="),
]  # fmt: skip
RIGHT = {"q1": "def double(x):\n    return 2 * x", "q2": "area = 4 * math.atan(1)", "why": "Noise."}


class Notebook:
    """A notebook to edit as a student would. Every edit returns the notebook."""

    def __init__(self, raw):
        self.raw = copy.deepcopy(raw)
        self.cells = self.raw["cells"]

    @classmethod
    def of(cls, cells):
        raw = {"cells": [], "metadata": {}, "nbformat": 4, "nbformat_minor": 4}
        raw["cells"] = [{"cell_type": k, "source": text, "metadata": {}} for k, text in cells]
        return cls(raw)

    def index(self, name):
        names = [cell["metadata"].get("nbgrader", {}).get("grade_id") for cell in self.cells]
        return name if isinstance(name, int) else names.index(name)

    def change(self, name, **fields):
        self.cells[self.index(name)].update(fields)
        return self

    def answer(self, **answers):
        for name, text in answers.items():
            self.change(name, source=text)
        return self

    def add(self, after, text, kind="code"):
        cell = {"cell_type": kind, "source": text, "metadata": {}}
        self.cells.insert(self.index(after) + 1, cell)
        return self

    def duplicate(self, name, after, text):
        twin = self.cells[self.index(name)] | {"source": text, "id": "pasted"}
        self.cells.insert(self.index(after) + 1, twin)
        return self

    def delete(self, name):
        del self.cells[self.index(name)]
        return self

    def save(self, path, encoding="utf-8"):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(self.raw, ensure_ascii=False), encoding=encoding)
        return path


@pytest.fixture(scope="session")
def sdelab():
    """Run the command in this process, which spares each test the time to import nbgrader."""

    def run(*words):
        with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()) as err:
            status = main([str(word) for word in words])
        return SimpleNamespace(status=status, out=out.getvalue(), err=err.getvalue())

    return run


@pytest.fixture(scope="session")
def tiny(sdelab, tmp_path_factory):
    """The assignment's files, and fresh copies of it: `solved()`, `blank()` and `right()`."""
    folder = tmp_path_factory.mktemp("tiny")
    source = Notebook.of(CELLS).save(folder / "tiny.ipynb")
    assert sdelab("homework", "release", source, "-o", folder / "out").status == 0
    released = json.loads((folder / "out" / "tiny.ipynb").read_bytes())
    return SimpleNamespace(
        source=source,
        of=Notebook.of,
        solved=lambda: Notebook.of(CELLS),
        blank=lambda: Notebook(released),
        right=lambda: Notebook(released).answer(**RIGHT),
        answers=RIGHT,
    )


@pytest.fixture
def no_kernel(monkeypatch):
    """Run cells in this process, for the tests that are not about kernels."""

    def run_cells(cells, *_):
        names, outcomes = {}, [Outcome() for _ in cells]
        for cell, outcome in zip(cells, outcomes):
            try:
                with redirect_stdout(io.StringIO()):
                    exec(cell.source if cell.kind == "code" else "", names)
            except Exception as error:
                outcome.error = repr(error)
        return outcomes

    for module in (grading, release):
        monkeypatch.setattr(module, "run_cells", run_cells)


class Course:
    """An instructor's two folders: `handed` for the submissions and `out` for the grades."""

    def __init__(self, sdelab, tiny, root):
        self.sdelab, self.tiny, self.source = sdelab, tiny, tiny.source
        self.handed, self.out = root / "in", root / "out"

    def hand_in(self, *paths, **answers):
        """Each notebook's written answer is its own path, unless one is given."""
        for path in paths:
            self.tiny.right().answer(**{"why": path} | answers).save(self.handed / path)
        return self

    def grade(self, *flags):
        words = (self.source, self.handed, "-o", self.out, "--jobs", 1, *flags)
        return self.sdelab("homework", "grade", *words)

    def table(self, name):
        with open(self.out / name, encoding="utf-8-sig", newline="") as file:
            return list(csv.DictReader(file))

    def grades(self, *flags):
        run = self.grade(*flags)
        assert run.status == 0, run.err
        self.said = run.out
        return {row["student"]: row for row in self.table("grades.csv")}

    def mark(self, student, mark, comment="", question="why"):
        """Fill in a row of marks.csv, or add one."""
        rows = self.table("marks.csv")
        found = [row for row in rows if (row["student"], row["question"]) == (student, question)]
        if not found:
            rows += (found := [{"student": student, "question": question}])
        found[0] |= {"mark": mark, "comment": comment}
        with open(self.out / "marks.csv", "w", encoding="utf-8", newline="") as file:
            writer = csv.DictWriter(file, list(rows[0]))
            writer.writeheader()
            writer.writerows(rows)

    def page(self, name="answers.html"):
        return (self.out / name).read_text(encoding="utf-8")


@cache
def released_once(source, name, make=release._student_version):
    return make(json.loads(source), name)


@pytest.fixture
def course(sdelab, tiny, tmp_path, no_kernel, monkeypatch):
    # nbgrader's checks of one and the same source would take longer than the grading.
    monkeypatch.setattr(
        release, "_student_version", lambda source, name: released_once(json.dumps(source), name)
    )
    return Course(sdelab, tiny, tmp_path)
