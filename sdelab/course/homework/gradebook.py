"""A learning platform's export of its gradebook, changed in one column and nowhere else."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from sdelab.course.homework.tables import number_in, read_table
from sdelab.guards import SdelabError

# The column of the id that is in the files' names, and the form of an assignment's heading.
PLATFORMS = {
    "Canvas": ("id", r"(?P<title>.+) \(\d+\)"),
    "Moodle": ("identifier", r"(?P<title>grade)"),
    "Blackboard": ("username", r"(?P<title>.+) \[total pts: (?P<most>[\d.,]+) ?(?P<as>.*)\] ?\|.+"),
    "Brightspace": (
        "end-of-line indicator",
        r"(?P<title>.+) points grade(?: <numeric maxpoints: ?(?P<most>[\d.,]+).*>)?",
    ),
}
_IDS = r"id|identifier|id number|sis (user|login) id|username|student id|org ?defined ?id|email.*"
_NAMES = r"student|full name|(first|last) ?name"


@dataclass
class Entry:
    """A student's row. `id` is the one that the platform's own files carry."""

    row: int
    name: str
    id: str
    ids: set[str]
    cells: dict[str, str]
    mark: str  # as exported

    @property
    def marked(self) -> bool:
        return self.mark.lower() not in ("", "-", "needs grading", "in progress")

    @property
    def closed(self) -> bool:
        """Whether the student is excused, or the grade is locked."""
        locked = self.cells.get("grade can be changed") == "No"
        return locked or self.mark.upper() in ("EX", "N/A", "EXEMPT")

    def __str__(self) -> str:
        return f"{self.name} ({self.id})".lstrip() if self.id else self.name


class Gradebook:
    """The export at `path`, with the column that `wanted` names, or else the assignment's."""

    def __init__(self, path: Path, wanted: str | None, assignment: str) -> None:
        data = path.read_bytes()
        if data.startswith((b"PK", b"\xd0\xcf")):
            raise SdelabError(f"{path} is a workbook or a zip. Export the gradebook as CSV.")
        if not (table := read_table(data, _platform_of)):
            raise SdelabError(
                f"{path} is not a gradebook with a column of points, as Canvas, Blackboard or "
                "Brightspace export it, nor Moodle's grading worksheet. Create the assignment "
                "there, export as CSV with the platform set to English, and name that file."
            )
        self.path, self.table, self.platform = path, table, _platform_of(table.header)
        self.column, self.form = self._choose(wanted, assignment)
        self.title = self.form["title"]
        self.entries, self.possible = list[Entry](), ""
        self.filled: dict[int, str] = {}  # the new marks, by row
        for entry in self._read_entries():
            if entry.name.lower() == "points possible":
                self.possible = entry.mark
            elif entry.ids or entry.name:
                self.entries.append(entry)

    def maximum(self, entry: Entry) -> tuple[float, str]:
        """What the platform marks out of, and its decimal sign."""
        text = self.form.groupdict().get("most") or entry.cells.get("maximum grade", self.possible)
        # Three digits after the sign may be thousands.
        match = re.fullmatch(r"\d+(?:(?P<sign>[.,])(?!\d{3}$)\d*)?", text)
        if not match or not number_in(text):
            raise SdelabError(
                f"{self.path} gives {self.title} no maximum that can be read ({text!r}). Give it "
                f"its points in {self.platform}, not a scale, and export again."
            )
        return number_in(text), match["sign"] or ("," if self.table.delimiter == ";" else ".")

    def to_bytes(self) -> bytes:
        """The export with the marks that were `filled`."""
        text = self.table.text
        for row, mark in sorted(self.filled.items(), reverse=True):
            start, end = self.table.written[row][self.column].span("cell")
            quoted = self.table.delimiter in mark or text[start:end].startswith('"')
            text = text[:start] + (f'"{mark}"' if quoted else mark) + text[end:]
        return text.encode(self.table.encoding, errors="surrogateescape")

    def _choose(self, wanted: str | None, assignment: str) -> tuple[int, re.Match[str]]:
        """The column to fill, and the parts of its heading."""
        columns = _assignments(self.table.rows[self.table.top], self.platform)
        name = (wanted or assignment).strip().casefold()
        found = [i for i, m in columns.items() if name in (m[0].casefold(), m["title"].casefold())]
        if not found and len(columns) == 1 and (not wanted or self.platform == "Moodle"):
            found = list(columns)
        if len(found) != 1:
            listed = "".join(f"\n  {match[0]}" for match in columns.values())
            raise SdelabError(f"Say with --column which of these in {self.path} to fill:{listed}")
        form = columns[found[0]]
        if form.groupdict().get("as", "").lower() not in ("", "score"):
            raise SdelabError(
                f"{form[0]} is not in points. Set its display to Score, and export again."
            )
        return found[0], form

    def _read_entries(self) -> Iterator[Entry]:
        header = self.table.header
        for row in range(self.table.top + 1, len(self.table.rows)):
            values = [cell.strip() for cell in self.table.rows[row]]
            if not any(values):
                continue
            if len(values) <= self.column or any(values[len(header) :]):
                raise SdelabError(
                    f"{self.path}, row {row + 1} does not fit the heading. Export again."
                )
            cells = dict(zip(header, values))
            name = " ".join(v for k, v in cells.items() if re.fullmatch(_NAMES, k)).strip()
            ids = {k: _plain_id(v) for k, v in cells.items() if re.fullmatch(_IDS, k)}
            own = ids.get(PLATFORMS[self.platform][0], next(iter(ids.values()), ""))
            if self.platform == "Moodle":  # "Participant 12"
                own = re.sub(r"^\D+", "", own)
            yield Entry(row, name, own, {own, *ids.values()} - {""}, cells, values[self.column])


def _assignments(headings: list[str], platform: str) -> dict[int, re.Match[str]]:
    """The columns that are headed as that platform heads an assignment."""
    matches = (re.fullmatch(PLATFORMS[platform][1], one.strip(), re.I) for one in headings)
    return {column: match for column, match in enumerate(matches) if match}


def _platform_of(header: list[str]) -> str:
    for platform, (needed, _) in PLATFORMS.items():
        if needed in header and _assignments(header, platform):
            return platform
    return ""


def _plain_id(text: str) -> str:
    """An id without Brightspace's #, or the .0 that a spreadsheet may add."""
    return re.sub(r"^#|^(\d+)[.,]0+$", r"\1", text.casefold())
