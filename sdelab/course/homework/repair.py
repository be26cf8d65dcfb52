"""Put a student's answers into a sound copy of the assignment."""

import json
from collections import Counter, defaultdict
from dataclasses import dataclass, field, replace
from itertools import takewhile

from sdelab.course.homework.notebook import Cell
from sdelab.course.homework.tables import digest_of


@dataclass
class Script:
    """The assignment's cells in their order, with a student's answers and own cells among them."""

    cells: list[Cell] = field(default_factory=list)
    blank: set[str] = field(default_factory=set)  # the names of untouched answers
    damage: list[str] = field(default_factory=list)
    lacked: set[str] = field(default_factory=set)  # the ids of our cells that the student had not

    def add(self, ours: Cell, edited: Cell | None) -> None:
        """Append a cell of the assignment, given the student's version if that differs."""
        if ours.to_fill and edited:
            ours = replace(ours, source=edited.source, attachments=edited.attachments)
            self.cells.append(replace(ours, outputs=edited.outputs))
        elif ours.to_fill:
            self.blank.add(ours.name)
            # The blank must not undo an answer typed in a new cell just above it.
            place = len(self.cells)
            while place and self.cells[place - 1].role == "own":
                place -= 1
            self.cells.insert(place, ours)
        elif edited and ours.role != "test":
            # They may have added an import, or answered under the question: keep both versions.
            self.cells += [_own(edited), ours] if ours.kind == "code" else [ours, _own(edited)]
        else:
            self.cells.append(ours)

    def around(self, name: str) -> list[Cell]:
        """An answer with the student's own cells on either side, where it may well go on."""
        cells = [c for c in self.cells if c.name == name or c.id not in self.lacked]
        start = end = [cell.name for cell in cells].index(name)
        while start > 0 and cells[start - 1].role == "own":
            start -= 1
        while end + 1 < len(cells) and cells[end + 1].role == "own":
            end += 1
        return cells[start : end + 1]

    def work(self) -> list[Cell]:
        """The cells that the student filled in or added."""
        theirs = [cell for cell in self.cells if cell.to_fill or cell.role == "own"]
        return [cell for cell in theirs if cell.name not in self.blank]

    def digest(self, name: str) -> str:
        """A code that changes with the student's work on a question: for a test, all their code."""
        role = next(cell.role for cell in self.cells if cell.name == name)
        cells = [c for c in self.work() if role != "test" or c.kind == "code"]
        if role == "written":
            cells = [cell for cell in self.around(name) if cell in cells]
        work = [(cell.source.split(), cell.attachments) for cell in cells]
        return digest_of(json.dumps(work, sort_keys=True).encode())[:16]

    def unanswered(self, cell: Cell) -> bool:
        """Whether a written question has nothing to mark."""
        return cell.role == "written" and cell.name in self.blank and not self.around(cell.name)[1:]


def same_text(one: Cell, other: Cell) -> bool:
    return one.source.split() == other.source.split()


def likeness(released: list[Cell], submitted: list[Cell]) -> float:
    """The share of the lines in the assignment's fixed cells that a notebook has word for word."""
    fixed = [cell for cell in released if not cell.to_fill]
    ours, theirs = (
        {tuple(line.split()) for cell in cells for line in cell.source.split("\n")} - {()}
        for cells in (fixed, submitted)
    )
    return len(ours & theirs) / len(ours) if ours else 1


def repair(released: list[Cell], submitted: list[Cell], handed: list[Cell] | None = None) -> Script:
    """Take answers and added cells from `submitted`, and all else from `released`.

    `handed` is the assignment as this student got it, if it may have been mended since.
    """
    if handed:
        submitted = _update(released, handed, submitted)
    got = {cell.name for cell in handed or released}
    origin = _origins(released, submitted)
    copies = Counter(origin.values())

    def rank(j: int) -> tuple[bool, bool]:
        """Of several copies, the answer is one that was filled in, and then the original cell."""
        theirs, ours = submitted[j], released[origin[j]]
        return same_text(theirs, ours), theirs.id != ours.id

    chosen: dict[int, int] = {}
    for j in sorted(origin, key=rank):
        chosen.setdefault(origin[j], j)

    # Any other cell of the student's stays after the cell of ours that it followed.
    added: dict[int, list[Cell]] = defaultdict(list)
    last = -1
    for j, cell in enumerate(submitted):
        if j in chosen.values():
            last = origin[j]
        elif cell.source.strip() and not (j in origin and same_text(cell, released[origin[j]])):
            added[last].append(_own(cell))

    script = Script(added[-1], lacked={c.id for i, c in enumerate(released) if i not in chosen})
    for i, ours in enumerate(released):
        theirs = submitted[chosen[i]] if i in chosen else None
        if ours.name and (ours.name in got or ours.to_fill):
            script.damage += _damage(ours, theirs, copies[i])
        script.add(ours, theirs if theirs and _filled(theirs, ours) else None)
        script.cells += added[i]
    return script


def _filled(theirs: Cell, ours: Cell) -> bool:
    pasted = theirs.attachments.keys() - ours.attachments.keys() if ours.by_hand else None
    return bool(pasted or (theirs.source.strip() and not same_text(theirs, ours)))


def _own(cell: Cell) -> Cell:
    return replace(cell, name="", role="own", points=0.0, id="")


def _update(released: list[Cell], handed: list[Cell], submitted: list[Cell]) -> list[Cell]:
    """The notebook as it would be had the student started from the mended assignment."""
    now = _origins(released, handed)
    after = len(released)
    for j in reversed(range(len(handed))):  # a reworded cell is known by the cell that follows it
        free = takewhile(lambda i: i not in now.values(), reversed(range(after)))
        alike = [i for i in free if (released[i].name, released[i].kind) == ("", handed[j].kind)]
        if j not in now and alike and not handed[j].name:
            now[j] = alike[0]
        after = now.get(j, after)
    origin = _origins(handed, submitted)
    updated = []
    for k, cell in enumerate(submitted):
        untouched = k in origin and same_text(cell, handed[origin[k]])
        if k in origin and origin[k] in now:
            ours, was = released[now[origin[k]]], handed[origin[k]]
            cell = replace(cell, source=ours.source) if untouched else cell
            original = cell.id == was.id or not ours.name  # and no pasted copy of an answer
            updated.append(replace(cell, id=ours.id) if original else cell)
        elif not untouched:
            updated.append(cell)
    return updated


def _origins(released: list[Cell], submitted: list[Cell]) -> dict[int, int]:
    """For each submitted cell that is a copy of a released one, the place of that one.

    Some editors drop names or ids, so text is a last resort.
    """
    names = {cell.name: i for i, cell in enumerate(released) if cell.name}
    ids = {cell.id: i for i, cell in enumerate(released) if cell.id}
    known = [names.get(cell.name, ids.get(cell.id)) for cell in submitted]
    origin, last = {}, -1
    for j, (cell, i) in enumerate(zip(submitted, known)):
        if i is None:
            lost = (k for k in range(last + 1, len(released)) if k not in known)
            i = next((k for k in lost if same_text(cell, released[k])), None)
        if i is not None:
            origin[j] = last = i
    return origin


def _damage(ours: Cell, theirs: Cell | None, copies: int) -> list[str]:
    if theirs is None:
        return [f"cell {ours.name} is missing"]
    faults = {
        f"is there {copies} times": copies > 1,
        f"was changed from {ours.kind} to {theirs.kind:.10}": theirs.kind != ours.kind,
        "differs from the assignment": ours.role in ("test", "given")
        and not same_text(theirs, ours),
    }
    return [f"cell {ours.name} {fault}" for fault, found in faults.items() if found]
