"""Ties a test to what a lesson says.

`stated` finds a formula as typeset, and `functions` gives the lesson's own code, so a slip in
either fails the test.
"""

import ast
import json
import re
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import sympy as sp

NOTEBOOKS = Path(__file__).parents[2] / "notebooks"


@cache
def cells(lesson):
    (path,) = NOTEBOOKS.glob(f"{lesson:02}_*.ipynb")
    notebook = json.loads(path.read_text(encoding="utf-8"))
    return [(cell["cell_type"], "".join(cell["source"])) for cell in notebook["cells"]]


def stated(lesson, *formulas):
    def bare(tex):
        return re.sub(r"\s|&|\\[,;!]|\\left|\\right", "", tex)

    prose = bare("".join(text for kind, text in cells(lesson) if kind == "markdown"))
    for formula in formulas:
        assert bare(formula) in prose, f"Lesson {lesson} no longer states {formula}"


def functions(lesson, **names):
    """The functions that a lesson and its solutions define, with `names` as their globals."""
    for kind, text in cells(lesson):
        blocks = [text] if kind == "code" else re.findall(r"```python\n(.*?)```", text, re.S)
        for block in blocks:
            found = [node for node in ast.parse(block).body if isinstance(node, ast.FunctionDef)]
            exec(compile(ast.Module(found, []), f"lesson {lesson}", "exec"), names)
    return SimpleNamespace(**names)


def same(a, b):
    difference = sp.sympify(a - b)
    decimals = {x: sp.Rational(f"{x:.12g}") for x in difference.atoms(sp.Float)}
    return sp.cancel(difference.xreplace(decimals)) == 0
