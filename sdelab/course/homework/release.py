"""The students' version of an assignment, made with nbgrader."""

import json
from contextlib import suppress
from pathlib import Path, PurePosixPath
from urllib.parse import unquote

import nbformat
from nbgrader import preprocessors
from nbgrader.nbgraderformat import MetadataValidator
from nbgrader.utils import compute_checksum

from sdelab.course.homework import notebook
from sdelab.course.homework.outputs import Outcome
from sdelab.course.homework.runner import Allowance, run_cells
from sdelab.course.homework.source import read_source
from sdelab.course.homework.tables import digest_of
from sdelab.guards import SdelabError


class Assignment:
    """An instructor's source: its cells as `solved` and as `released`, and the files it reads."""

    def __init__(self, path: Path, data: list[Path]) -> None:
        source = read_source(path)
        self.name, self.handout = path.stem, _student_version(source, path.stem)
        self.solved, self.released = notebook.cells_of(source), notebook.cells_of(self.handout)
        self.questions = [cell for cell in self.released if cell.scored]
        self.out_of = notebook.full_marks(self.questions)
        self.data = {PurePosixPath(file.name): file.read_bytes() for file in data}


def _student_version(source: dict, name: str) -> dict:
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


def as_handed_out(submitted: dict, released: list[notebook.Cell]) -> list[notebook.Cell]:
    """The assignment as a student got it, which may be from before the source was mended."""
    stamp = notebook.inside(submitted, "metadata", "sdelab")
    if isinstance(stamp.get("cells"), list):
        return notebook.cells_of(stamp)
    # Some editors drop that record. A cell's checksum or id still shows that it is untouched.
    ours, cells = {cell.name: cell for cell in released if cell.name}, []
    for raw in filter(notebook.inside, submitted["cells"]):
        cell = notebook.cell_of(raw)
        ids = cell.id, notebook.inside(raw, "metadata").get("id")  # Colab keeps it there
        untouched = digest_of(cell.source.encode())[:12] in ids
        with suppress(AttributeError, LookupError, TypeError, ValueError):
            node = nbformat.from_dict(raw | {"source": cell.source})
            untouched |= node.metadata.nbgrader.checksum == compute_checksum(node)
        if untouched or cell.name in ours:
            cells.append(cell if untouched else ours[cell.name])
    return cells


def require_passes(solved: list[notebook.Cell], outcomes: list[Outcome]) -> None:
    """A test that the model answer fails would cost the whole class its marks."""
    for number, (cell, outcome) in enumerate(zip(solved, outcomes), 1):
        if outcome.error and cell.role == "test":
            raise SdelabError(
                f"The model answers fail {cell.name}: {outcome.error}\nMend the source, name "
                "any file that it reads with --data, or raise --timeout or --memory."
            )
        if outcome.error:
            print(f"Cell {cell.name or number} of the model answers fails: {outcome.error}")


def release(assignment: Assignment, folder: Path, allowance: Allowance) -> None:
    """Try the tests on the solutions, and write the students' version into `folder`."""
    target = folder / f"{assignment.name}.ipynb"
    if target.exists() and not notebook.inside(notebook.read(target), "metadata", "sdelab"):
        raise SdelabError(f"That would overwrite {target}. Choose another folder with -o.")
    print("Trying the tests on the model answers.")
    require_passes(assignment.solved, run_cells(assignment.solved, assignment.data, allowance))
    folder.mkdir(parents=True, exist_ok=True)
    nbformat.write(nbformat.from_dict(assignment.handout), target)
    for cell in assignment.questions:
        how = "marked by hand" if cell.by_hand else "tested"
        extra = ", extra credit" if cell.extra_credit else ""
        print(f"  {cell.name}: {cell.points:g}, {how}{extra}")
    print(f"Wrote {target}, worth {assignment.out_of:g} points.")
