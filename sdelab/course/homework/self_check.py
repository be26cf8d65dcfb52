"""A student's test of their notebook before handing it in. It needs no nbgrader."""

from pathlib import Path
from textwrap import indent

from sdelab.course.homework import notebook
from sdelab.course.homework.repair import repair
from sdelab.course.homework.runner import Allowance, run_cells
from sdelab.guards import SdelabError


def self_check(path: Path, allowance: Allowance) -> bool:
    """Run the notebook as the grader will, less the hidden tests, and say whether all is well."""
    saved = notebook.read(path)
    stamp = notebook.inside(saved, "metadata", "sdelab")
    if stamp:
        notebook.require_known_format(stamp, path)
    # Some editors drop the notebook's metadata. Its tests can still be run as they stand.
    intact = isinstance(stamp.get("cells"), list)
    released = notebook.cells_of(stamp if intact else saved)
    if not any(cell.scored for cell in released):
        raise SdelabError(f"{path} has no graded cell. Name the assignment that you were given.")
    script = repair(released, notebook.cells_of(saved))
    print(f"Running {path.name} as it was last saved, from the top.")
    problems = 0
    for cell, outcome in zip(script.cells, run_cells(script.cells, path.parent, allowance)):
        start = cell.source.strip().partition("\n")[0][:50]
        label = cell.name or f"the cell that starts {start!r}"
        if outcome.error:
            print(f"FAILED   {label}\n{indent(outcome.error, ' ' * 9)}")
        elif cell.role == "test":
            print(f"passed   {label}")
        elif intact and script.unanswered(cell):
            print(f"BLANK    {label}")
            problems += 1
        problems += bool(outcome.error)
    for fault in script.damage:
        print(f"DAMAGED  {fault}")
    if script.damage:
        print("The results above are after mending. To be safe, move your work to a fresh copy.")
    if not intact:
        print("Not looked for: damaged and blank cells, as this is not the notebook as released.")
    problems += len(script.damage)
    print(f"To see to: {problems}." if problems else "Ready to hand in. Grading may test more.")
    return not problems
