"""Run an assignment's test cells, visible and hidden, on other solutions and other seeds.

An answer cell `q1` is tested by the cells named `q1_test...`. Everything runs in this process.
"""

import copy
import io
import itertools
import random
import re
import textwrap
from contextlib import contextmanager, redirect_stdout
from functools import cache
from pathlib import Path
from unittest import mock

import nbformat
import numpy as np

FOLDER = Path(__file__).parents[2] / "notebooks" / "homework"
SOLUTION = re.compile(r"### BEGIN SOLUTION.*?### END SOLUTION", re.DOTALL)


class Assignment:
    def __init__(self, name):
        self.cells = nbformat.read(FOLDER / f"{name}.ipynb", as_version=4).cells
        self.given, self.answers, self.tests = [], {}, {}
        for cell in self.cells:
            meta = cell.metadata.get("nbgrader", {})
            if cell.cell_type != "code" or (meta.get("grade") and meta.get("solution")):
                continue  # prose, or marked by hand
            if meta.get("solution"):
                self.answers[meta["grade_id"]] = cell.source
            elif meta.get("grade"):
                self.tests[meta["grade_id"]] = cell.source
            elif meta.get("locked"):
                self.given.append(cell.source)

    @property
    def points(self):
        """The maximum mark, which leaves out extra credit."""
        return sum(
            cell.metadata.get("nbgrader", {}).get("points", 0)
            for cell in self.cells
            if "extra-credit" not in cell.metadata.get("tags", [])
        )

    def edited(self, question, old, new):
        """The model answer with one piece of text replaced: a quick way to make a mistake."""
        assert old in self.answers[question], f"{old!r} is not in the answer to {question}"
        return self.answers[question].replace(old, new)

    def hints(self, question, solution=None, seed=0, wanted=None):
        """What each of a question's test cells says to a solution: a hint, or None for a pass.

        Only the locked cells and this one answer are run, so a question that leans on another
        answer, or a test cell that leans on another, fails here. The list ends early at a hint
        that matches the pattern `wanted`.
        """
        solution = self.answers[question] if solution is None else textwrap.dedent(solution)
        tests = [text for name, text in self.tests.items() if name.startswith(f"{question}_test")]
        assert tests, f"{question} has no test cell"
        if wanted:  # the cell that holds the hint is the likeliest to give it
            tests.sort(key=lambda test: not re.search(wanted, test))
        names, hints = _names_after(self.given, seed), []
        with _reseeded(seed), redirect_stdout(io.StringIO()):
            exec(solution, names)
            for test in tests:
                hints.append(_hint(test, names))
                if wanted and hints[-1] and re.search(wanted, hints[-1]):
                    break
        return hints

    def accepts(self, question, solution=None, seeds=3):
        """Assert that a solution (by default the model answer) earns full marks on every seed."""
        for seed in range(seeds):
            hints = self.hints(question, solution, seed)
            assert not any(hints), f"{question}, seed {seed}: {hints}"

    def rejects(self, question, solution, hint, seeds=3):
        """Assert that on every seed a test cell fails with a hint that matches this pattern."""
        for seed in range(seeds):
            hints = self.hints(question, solution, seed, wanted=hint)
            assert any(h and re.search(hint, h) for h in hints), f"{question}, seed {seed}: {hints}"

    def rejects_blanks(self):
        """Assert that the released notebook, left blank, is told so by every test cell."""
        seen = 0
        for question, answer in self.answers.items():
            hints = self.hints(question, SOLUTION.sub("...", answer))
            assert set(hints) == {"Not attempted yet."}, f"{question}: {hints}"
            seen += len(hints)
        assert seen == len(self.tests), "a test cell is not named after an answer cell"


@cache
def _run_once(sources, seed):
    names = {"__name__": "__main__"}
    with _reseeded(seed), redirect_stdout(io.StringIO()):
        for source in sources:
            exec(source, names)
    return names, dict(names)


def _names_after(sources, seed):
    """The names as these cells left them, in the very dict that their functions look in."""
    names, kept = _run_once(tuple(sources), seed)
    names.clear()
    for name, value in kept.items():
        changeable = isinstance(value, np.ndarray | list | dict) and name != "__builtins__"
        names[name] = copy.deepcopy(value) if changeable else value
    return names


def _hint(test, names):
    before = dict(names)
    try:
        exec(test, names)
    except AssertionError as failure:
        return str(failure) or "failed with no hint"
    finally:
        names.clear()
        names.update(before)
    return None


@contextmanager
def _reseeded(run):
    """Make every generator, seeded or not, repeatable and different for each `run`."""
    make, unseeded = np.random.default_rng, itertools.count()

    def default_rng(seed=None):
        if seed is None:
            return make([run, 1, next(unseeded)])
        return make([run, 0, seed]) if isinstance(seed, int) else make(seed)

    states = random.getstate(), np.random.get_state()  # noqa: NPY002
    random.seed(run)
    np.random.seed(run)  # noqa: NPY002
    try:
        with mock.patch("numpy.random.default_rng", default_rng):
            yield
    finally:
        random.setstate(states[0])
        np.random.set_state(states[1])  # noqa: NPY002


class FairAndStrict:
    """The tests of any assignment. A subclass sets these attributes; conftest.py reads them."""

    hw: Assignment
    right: dict  # "question: description" to a solution that is written in another way
    slips: list  # question, text of the model answer, what replaces it, the hint that it earns
    seeds = 3

    def test_it_is_out_of_100_and_a_blank_earns_nothing(self):
        assert self.hw.points == 100
        self.hw.rejects_blanks()

    def test_each_model_answer_stands_alone(self, answer_id):
        self.hw.accepts(answer_id, seeds=self.seeds)

    def test_other_right_answers(self, right_id):
        self.hw.accepts(right_id.split(":")[0], self.right[right_id], self.seeds)

    def test_mistakes(self, slip):
        question, old, new, hint = slip
        self.hw.rejects(question, self.hw.edited(question, old, new), hint, self.seeds)
