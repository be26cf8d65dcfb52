"""Read a homework notebook, however it was saved, into plain cells."""

import json
from dataclasses import dataclass, field
from pathlib import Path

from sdelab.guards import SdelabError

# Released notebooks carry this number. Every earlier format must still open.
FORMAT = 1
# A byte that is not UTF-8 is most likely from an editor on Windows.
_STRAY_BYTES = {0xDC00 + n: bytes([n]).decode("cp1252", "replace") for n in range(128, 256)}


@dataclass(frozen=True)
class Cell:
    """A cell. Its role is "given", "answer", "test", "written" or "task"; the last two are
    marked by hand. Once matched to an assignment, a cell that the student added is "own"."""

    kind: str
    source: str
    name: str = ""  # nbgrader's grade_id
    role: str = "given"
    points: float = 0.0
    extra_credit: bool = False
    id: str = ""  # Jupyter's cell id
    attachments: dict = field(default_factory=dict)
    outputs: list[dict] = field(default_factory=list)  # as they were saved

    @property
    def by_hand(self) -> bool:
        return self.role in ("written", "task")

    @property
    def to_fill(self) -> bool:
        return self.role in ("answer", "written")

    @property
    def scored(self) -> bool:
        return self.by_hand or self.role == "test"


def parse(data: bytes) -> dict:
    """Decode a notebook. Unlike nbformat, this forgives whatever does not affect the marks."""
    if not data.strip():
        raise SdelabError("the file is empty")
    try:
        text = data.decode(json.detect_encoding(data), errors="surrogateescape")
        notebook = json.loads(text.translate(_STRAY_BYTES), strict=False)
    except (ValueError, RecursionError):
        notebook = None
    if not isinstance(notebook, dict) or not isinstance(notebook.get("cells"), list):
        raise SdelabError("the file is not a Jupyter notebook, or it is damaged")
    return notebook


def read(path: Path) -> dict:
    """Read a notebook that was named on the command line."""
    if not path.is_file():
        raise SdelabError(f"There is no notebook file {path}. Check the name and the folder.")
    try:
        return parse(path.read_bytes())
    except SdelabError as error:
        raise SdelabError(f"Cannot read {path}: {error}.") from None


def inside(node: object, *keys: str) -> dict:
    """The dict at node[key][key]..., or an empty one if anything else is there."""
    for key in keys:
        node = node.get(key) if isinstance(node, dict) else None
    return node if isinstance(node, dict) else {}


def text_of(source: object) -> str:
    """A notebook's text, which may be one string or a list of lines."""
    text = "".join(map(str, source)) if isinstance(source, list) else str(source or "")
    return text.replace("\r\n", "\n").encode(errors="replace").decode()


def cells_of(notebook: dict) -> list[Cell]:
    return [cell_of(raw) for raw in notebook["cells"] if isinstance(raw, dict)]


def cell_of(raw: dict) -> Cell:
    """A cell, with its role read from nbgrader's metadata."""
    meta, tags = inside(raw, "metadata", "nbgrader"), inside(raw, "metadata").get("tags")
    role = "answer" if meta.get("solution") else "given"
    if meta.get("grade"):
        role = "written" if meta.get("solution") else "test"
    points, outputs = meta.get("points"), raw.get("outputs")
    return Cell(
        kind=str(raw.get("cell_type")),
        source=text_of(raw.get("source")),
        name=str(meta.get("grade_id") or ""),
        role="task" if meta.get("task") else role,
        points=float(points) if isinstance(points, int | float) else 0.0,
        extra_credit=isinstance(tags, list) and "extra-credit" in tags,
        id=str(raw.get("id") or ""),
        attachments=inside(raw, "attachments"),
        outputs=[*map(inside, outputs)] if isinstance(outputs, list) else [],
    )


def require_known_format(stamp: dict, what: object, newest: int = FORMAT) -> None:
    """Refuse stored work that a later release wrote."""
    if stamp.get("format") not in range(1, newest + 1):
        raise SdelabError(
            f"{what} has format {stamp.get('format')!r:.20}, and this sdelab reads up to {newest}. "
            "Please upgrade sdelab."
        )


def full_marks(cells: list[Cell]) -> float:
    """What an assignment is out of. Extra credit comes on top."""
    return sum(cell.points for cell in cells if cell.scored and not cell.extra_credit)
