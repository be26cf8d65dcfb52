"""Put a student's answers into a sound copy of the assignment."""

from collections import defaultdict
from dataclasses import dataclass, field, replace

from sdelab.course.homework.notebook import Cell


@dataclass
class Script:
    """The assignment's cells in their order, with a student's answers and own cells among them."""

    cells: list[Cell] = field(default_factory=list)
    blank: set[str] = field(default_factory=set)  # the names of untouched answers
    damage: list[str] = field(default_factory=list)

    def around(self, name: str) -> list[Cell]:
        """An answer with the student's own cells on either side, where it may well go on."""
        start = end = [cell.name for cell in self.cells].index(name)
        while start > 0 and self.cells[start - 1].role == "own":
            start -= 1
        while end + 1 < len(self.cells) and self.cells[end + 1].role == "own":
            end += 1
        return self.cells[start : end + 1]

    def unanswered(self, cell: Cell) -> bool:
        """Whether a written question has nothing to mark."""
        return cell.role == "written" and cell.name in self.blank and not self.around(cell.name)[1:]


def same_text(one: Cell, other: Cell) -> bool:
    return one.source.split() == other.source.split()


def likeness(released: list[Cell], submitted: list[Cell]) -> float:
    """The share of the assignment's fixed cells that a notebook has word for word."""
    texts = {tuple(cell.source.split()) for cell in submitted}
    fixed = [c for c in released if c.role not in ("answer", "written") and c.source.strip()]
    return sum(tuple(cell.source.split()) in texts for cell in fixed) / len(fixed) if fixed else 1


def repair(released: list[Cell], submitted: list[Cell]) -> Script:
    """Take answers and added cells from `submitted`, and all else from `released`."""
    copies = _find_copies(released, submitted)
    places = {j: i for i, found in copies.items() for j in found}
    chosen = {}
    for i, found in copies.items():
        # Of several copies, the answer is one that was filled in, and then the original cell.
        ranks = [
            (same_text(submitted[j], released[i]), submitted[j].id != released[i].id, j)
            for j in found
        ]
        chosen[i] = min(ranks)[-1]

    # Any other cell of the student's stays after the cell of ours that it followed.
    added: dict[int, list[Cell]] = defaultdict(list)
    last = -1
    for j, cell in enumerate(submitted):
        ours = released[places[j]] if j in places else None
        if ours and chosen[places[j]] == j:
            last = places[j]
        elif cell.source.strip() and not (ours and same_text(cell, ours)):
            added[last].append(_own(cell))

    script = Script(cells=added[-1])
    for i, ours in enumerate(released):
        theirs = submitted[chosen[i]] if i in chosen else None
        if ours.name:
            script.damage += _damage(ours, theirs, len(copies.get(i, [])))
        edited = (
            theirs if theirs and theirs.source.strip() and not same_text(theirs, ours) else None
        )
        place = len(script.cells)
        if ours.role in ("answer", "written"):
            if edited:
                ours = replace(ours, source=edited.source, attachments=edited.attachments)
            else:
                script.blank.add(ours.name)
                # The blank must not undo an answer typed in a new cell just above it.
                while place and script.cells[place - 1].role == "own":
                    place -= 1
        elif edited and ours.role != "test":
            # They may have added an import, or answered under the question: keep both versions.
            if ours.kind == "code":
                script.cells.append(_own(edited))
                place += 1
            else:
                added[i].insert(0, _own(edited))
        script.cells.insert(place, ours)
        script.cells += added[i]
    return script


def _own(cell: Cell) -> Cell:
    return Cell(cell.kind, cell.source, role="own", attachments=cell.attachments)


def _find_copies(released: list[Cell], submitted: list[Cell]) -> dict[int, list[int]]:
    """Where each released cell is now. Some editors drop names or ids, so text is a last resort."""
    names = {cell.name: i for i, cell in enumerate(released) if cell.name}
    ids = {cell.id: i for i, cell in enumerate(released) if cell.id}
    known = [names.get(cell.name, ids.get(cell.id)) for cell in submitted]
    copies: dict[int, list[int]] = defaultdict(list)
    last = -1
    for j, (cell, i) in enumerate(zip(submitted, known)):
        if i is None:
            lost = (k for k in range(last + 1, len(released)) if k not in known)
            i = next((k for k in lost if same_text(cell, released[k])), None)
        if i is not None:
            copies[i].append(j)
            last = i
    return dict(copies)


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
