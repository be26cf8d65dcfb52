"""The students' version of an assignment, made with nbgrader."""

import json
from pathlib import Path
from urllib.parse import unquote

import nbformat
from nbgrader import preprocessors
from nbgrader.nbgraderformat import MetadataValidator

from sdelab.course.homework import notebook
from sdelab.course.homework.source import read_source
from sdelab.guards import SdelabError


def student_version(source: dict, name: str) -> dict:
    """A copy of what `read_source` gave, with no solution, hidden test or rubric."""
    released = nbformat.from_dict(source)
    try:
        MetadataValidator().validate_nb(released)
        nbformat.validate(released)
    except nbformat.ValidationError as error:
        raise SdelabError(f"{name} is not a valid nbgrader notebook: {error.message}") from None
    for step in (
        preprocessors.ClearMarkScheme(enforce_metadata=False, check_attachment_leakage=False),
        preprocessors.ClearSolutions(code_stub={"python": "...  # YOUR CODE HERE"}),
        preprocessors.ClearHiddenTests(),
        preprocessors.LockCells(),
    ):
        released, _ = step.preprocess(released, {})
    for cell in released.cells:
        cell.source = cell.source.strip("\n")
        if cell.cell_type == "code":  # Run All then goes on past a failure, as the grader does
            cell.metadata.tags = sorted({*cell.metadata.get("tags", []), "raises-exception"})
        # A picture in a model answer is stored beside the cell's text, and must go with it.
        for picture in list(cell.get("attachments", {})):
            if f"attachment:{picture}" not in unquote(cell.source):
                del cell.attachments[picture]
    released, _ = preprocessors.ComputeChecksums().preprocess(released, {})
    # `check` has no source to compare with, so the notebook carries its cells as released.
    cells = [
        {key: c[key] for key in ("cell_type", "id", "metadata", "source")} for c in released.cells
    ]
    released.metadata.sdelab = {"format": notebook.FORMAT, "assignment": name, "cells": cells}
    return json.loads(json.dumps(released))


def release(path: Path, folder: Path) -> None:
    """Write the students' version of the notebook at `path` into `folder`."""
    released = student_version(read_source(path), path.stem)
    target = folder / f"{path.stem}.ipynb"
    if target.exists() and not notebook.inside(notebook.read(target), "metadata", "sdelab"):
        raise SdelabError(f"That would overwrite {target}. Choose another folder with -o.")
    folder.mkdir(parents=True, exist_ok=True)
    nbformat.write(nbformat.from_dict(released), target)
    cells = notebook.cells_of(released)
    for cell in cells:
        if cell.scored:
            how = "marked by hand" if cell.by_hand else "tested"
            extra = ", extra credit" if cell.extra_credit else ""
            print(f"  {cell.name}: {cell.points:g}, {how}{extra}")
    print(f"Wrote {target}, worth {notebook.full_marks(cells):g} points.")
