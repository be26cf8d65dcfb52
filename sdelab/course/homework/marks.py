"""marks.csv, in which the instructor enters marks by hand, and CSV files in general."""

import codecs
import csv
import hashlib
import io
import locale
import os
import re
from dataclasses import dataclass
from pathlib import Path

from sdelab.course.homework.notebook import Cell
from sdelab.guards import SdelabError

COLUMNS = ["student", "question", "out_of", "mark", "comment", "key"]


@dataclass(frozen=True)
class Mark:
    points: float | None = None
    comment: str = ""


def key_of(student: str) -> str:
    """A code that no spreadsheet alters, as they do a name like 007 or one outside a code page."""
    return "k" + hashlib.sha256(student.encode()).hexdigest()[:10]


def as_text(value: str) -> str:
    """Keep a spreadsheet from reading a formula, also if it splits the line at semicolons."""
    return re.sub(r"(^|[;\t\r\n])(?=[\s\"]*[-=+@])", r"\1'", value)


def write_csv(path: Path, rows: list[list[str]], delimiter: str = ",") -> None:
    """Replace the file in one step. The byte-order mark tells Excel that it is UTF-8."""
    draft = path.with_suffix(".tmp")
    with open(draft, "w", encoding="utf-8-sig", newline="") as file:
        csv.writer(file, delimiter=delimiter).writerows(rows)
    try:
        os.replace(draft, path)
    except PermissionError:
        draft.unlink()
        raise SdelabError(f"Cannot write {path}. Close it, and grade again.") from None


class MarkSheet:
    """The marks in a file. Rows are only ever added, and the file is backed up before that."""

    def __init__(self, path: Path, questions: list[Cell], students: list[str]) -> None:
        self.path, self.notices = path, list[str]()
        self.saved = path.read_bytes() if path.exists() else b""
        lines = self._find_heading(self._decode() if self.saved.strip() else ",".join(COLUMNS))
        # Strictly, since an unclosed quote would swallow the marks below it.
        reader = csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True, strict=True)
        try:
            self.rows = list(reader)
        except csv.Error:
            raise SdelabError(
                f"{path} has a stray quotation mark, on or above line {reader.line_num}. Remove it."
            ) from None
        self.marks: dict[tuple[str, str], Mark] = {}
        known = {key_of(student): student for student in students}
        points = {cell.name: cell.points for cell in questions}
        for number, row in enumerate(self.rows[self.top + 1 :], self.top + 2):
            entry = dict.fromkeys(COLUMNS, "") | dict(zip(self.header, map(str.strip, row)))
            student, question = known.get(entry["key"].lower(), entry["student"]), entry["question"]
            if question not in points:  # a spreadsheet may have capitalised it
                question = next((q for q in points if q.lower() == question.lower()), question)
            where = f"{path}, row {number} ({student}, {question})"
            spill = row[len(self.header) :]
            if any(spill) or (spill and entry["comment"].isdigit()):
                raise SdelabError(
                    f"{where} has more cells than the heading. Put quotes round a mark or a "
                    f"comment that holds {self.delimiter!r}."
                )
            if student not in students or question not in points:
                if entry["mark"]:
                    self.notices.append(
                        f"{where} is kept but not used: no such student or question."
                    )
                continue
            mark = Mark(_number(entry["mark"], points[question], where), entry["comment"])
            earlier = self.marks.get((student, question), Mark())
            if Mark() not in (mark, earlier) and mark != earlier:
                raise SdelabError(f"{where} disagrees with an earlier row. Delete one of them.")
            self.marks[student, question] = earlier if mark == Mark() else mark

    def add_rows(self, wanted: list[tuple[str, Cell]]) -> None:
        """Give each student and question a row, if it has none."""
        new = [(who, cell) for who, cell in wanted if (who, cell.name) not in self.marks]
        for student, cell in new:
            values = [student, cell.name, f"{cell.points:g}", "", "", key_of(student)]
            entry = dict(zip(COLUMNS, map(as_text, values)))
            self.rows.append([entry.get(column, "") for column in self.header])
        if any(mark != Mark() for mark in self.marks.values()) or (self.saved and new):
            digest = hashlib.sha256(self.saved).hexdigest()[:10]
            backup = self.path.parent / "backups" / f"marks-{digest}.csv"
            backup.parent.mkdir(exist_ok=True)
            backup.write_bytes(self.saved)
        if new or not self.saved:
            write_csv(self.path, self.rows, self.delimiter)

    def _decode(self) -> str:
        if self.saved.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            return self.saved.decode("utf-16", errors="replace")
        try:
            return self.saved.decode("utf-8-sig")
        except UnicodeDecodeError:
            page = locale.getencoding() if os.name == "nt" else "cp1252"
            self.notices.append(
                f"{self.path} is not UTF-8, and was read as {page}. The marks are safe. "
                "If accents in your comments come out wrong, save it as 'CSV UTF-8'."
            )
            return self.saved.decode(page, errors="replace")

    def _find_heading(self, text: str) -> list[str]:
        """Note where the heading is and what separates its cells, and return the lines."""
        for top, line in enumerate(lines := io.StringIO(text, newline="").readlines()):
            for delimiter in ",;\t":
                header = [cell.strip(' "\r\n').lower() for cell in line.split(delimiter)]
                if all(header.count(name) == 1 for name in ("student", "question", "mark")):
                    self.top, self.header, self.delimiter = top, header, delimiter
                    return lines
        raise SdelabError(
            f"{self.path} has no heading with the columns student, question and mark. "
            "Restore the heading, and save the file as CSV."
        )


def _number(text: str, most: float, where: str) -> float | None:
    if not text:
        return None
    readable = re.fullmatch(r"\+?(\d+[.,]?\d*|[.,]\d+)", text)
    if not readable or (value := float(text.replace(",", "."))) > most:
        raise SdelabError(f"{where}: the mark is {text!r:.40}. Enter a number from 0 to {most:g}.")
    return value
