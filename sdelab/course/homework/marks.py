"""marks.csv, in which the instructor enters marks by hand."""

import difflib
import filecmp
import math
import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from sdelab.course.homework import tables
from sdelab.course.homework.notebook import Cell, full_marks
from sdelab.course.homework.tables import as_text, digest_of, number_in
from sdelab.guards import SdelabError

COLUMNS = ["student", "question", "out_of", "mark", "comment", "key"]
_NEEDED = ("student", "question", "mark")
ADJUSTMENT = "adjustment"
_NUMBER, _KEY = r"((?:\d+[.,]?\d*|[.,]\d+)(?:E[-+]\d\d)?)", r"\bk[\da-f]{10}\b"
# The columns in which a mark may have been typed by mistake, and what it looks like there.
_BESIDE_A_MARK = "^comment$", rf"[-+]?{_NUMBER}\s*(/\s*\d+|%)?"
_IN_PLACE_OF_A_MARK = (
    r"^(comment|earlier|)$|marks|mark\W|score|grade\b|points",
    rf"(?s)[-+]?{_NUMBER}(\W.*)?",
)
Place = tuple[str, str]  # a student and a question


@dataclass(frozen=True)
class Mark:
    points: float | None = None
    comment: str = ""


@dataclass
class Past:
    """What earlier gradings tell of the sheet."""

    graded: bool = False
    points: dict[str, float] = field(default_factory=dict)  # what each question was out of
    marked: set[Place] = field(default_factory=set)
    # Names that are no student's now: whose each is ("" if unsure), and if it is for this attempt.
    former: dict[str, tuple[str, bool]] = field(default_factory=dict)


def key_of(student: str) -> str:
    """A code that no spreadsheet alters, as they do a name like 007 or one outside a code page."""
    return "k" + digest_of(student.encode())[:10]


class MarkSheet:
    """The marks in a file. It is backed up before any change, and no mark is passed over."""

    def __init__(self, path: Path, questions: list[Cell], students: list[str], past: Past) -> None:
        self.path, self.past, self.notices = path, past, list[str]()
        self.questions = {cell.name: cell for cell in questions}
        self.students = {key_of(student): student for student in students}
        self.former = {key_of(name): name for name in self.past.former}
        self.marks: dict[Place, Mark] = {}  # in the order of the rows
        self.earlier: dict[Place, str] = {}  # marks for answers that have since been replaced
        self.rows_of: dict[Place, list[list[str]]] = defaultdict(list)
        self.changed = not path.exists()
        self.saved = b"" if self.changed else path.read_bytes()
        table = self._read()
        self.rows, self.top, self.header = list(table.rows), table.top, table.header
        self.delimiter = table.delimiter
        for number, (row, written) in enumerate(zip(table.rows, table.written), 1):
            where = f"{path}, row {number}"
            if any(found["stray"] for found in written):  # it may have swallowed the marks below
                raise SdelabError(f"{where} has a stray quotation mark. Remove it.")
            if number > self.top + 1:
                self._take(row, where)
            elif re.search(_KEY, " ".join(row)):
                raise SdelabError(f"{where} is above the heading. Move it below.")
        self._refuse_losses()

    def set_aside(self, place: Place) -> None:
        """Move a mark to the column `earlier`, since the answer that earned it is gone."""
        if (mark := self.marks.get(place, Mark())).points is not None:
            self.earlier[place], self.marks[place] = _was(mark), Mark()
            for row in self.rows_of[place]:
                self._put(row, mark="", comment="")

    def add_rows(self, wanted: list[tuple[str, Cell]]) -> None:
        """Give each student and question a row, below the others of that question, and save."""
        for place in [(student, cell.name) for student, cell in wanted] + list(self.earlier):
            student, question = place
            if place not in self.marks:
                alike = {id(r) for p in self.marks if p[1] == question for r in self.rows_of[p]}
                below = [i for i, row in enumerate(self.rows, 1) if id(row) in alike]
                self.rows.insert(max(below, default=len(self.rows)), row := list[str]())
                self.marks[place], self.rows_of[place] = Mark(), [row]
                points = f"{self.questions[question].points:g}"
                self._put(row, student=student, question=question, out_of=points)
                self._put(row, key=key_of(student))
            if place in self.earlier:
                if "earlier" not in self.header:
                    self.header.append("earlier")
                    self.rows[self.top].append("earlier")
                self._put(self.rows_of[place][0], earlier=self.earlier[place])
        if self.saved and (self.changed or set(self.marks.values()) - {Mark()}):
            tables.back_up(self.path, self.saved)
        if self.changed:
            rows = [row + [""] * (len(self.header) - len(row)) for row in self.rows[self.top :]]
            self.rows[self.top :] = rows
            self.saved = tables.write_csv(self.path, self.rows, self.delimiter)

    def _put(self, row: list[str], **values: str) -> None:
        row += [""] * (len(self.header) - len(row))
        for i, column in enumerate(self.header):
            if column in values and row[i] != as_text(values[column]):
                row[i], self.changed = as_text(values[column]), True

    def _read(self) -> tables.Table:
        data = self.saved if self.path.exists() else ",".join(COLUMNS).encode()
        table = tables.read_table(data, lambda row: all(row.count(one) == 1 for one in _NEEDED))
        if not table:
            why = "is each row all in one cell?" if re.search(rb"\w", data) else "it is empty."
            raise SdelabError(
                f"{self.path} has no heading with the columns student, question and mark: {why} "
                "Restore it, or a copy from the folder backups, and save it as CSV. If nothing "
                "was marked, delete it."
            )
        if not table.encoding.startswith("utf"):
            self.notices.append(
                f"{self.path} is not UTF-8, and was read as {table.encoding}. The marks are safe. "
                "If accents in your comments come out wrong, save it as 'CSV UTF-8'."
            )
        return table

    def _take(self, row: list[str], where: str) -> None:
        entry = defaultdict(str, zip(self.header, map(str.strip, row)))
        question = self._question(entry["question"])
        if not question and any(re.search("[,;\t].*[,;\t]", cell) for cell in row):
            raise SdelabError(f"{where} is all in one cell. Split it into columns, and save again.")
        named = f"{where} ({entry['student']}, {question})"
        spill = row[len(self.header) :]
        if any(spill) or any(re.search(_KEY, entry[c]) for c in self.header if c != "key"):
            raise SdelabError(
                f"{named} has more cells than the heading, or cells out of place. Put quotes "
                f"round a mark or a comment that holds {self.delimiter!r}."
            )
        student, current = self._owner(entry, named)
        cell = self.questions.get(question)
        adjusts = not cell and question.startswith(ADJUSTMENT)
        if student and not (cell or adjusts) and (entry["mark"] or not question[:1].isalpha()):
            raise SdelabError(
                f"{named}: there is no such question. Name one of {', '.join(self.questions)} "
                f"or {ADJUSTMENT}, or delete the row."
            )
        if not student or not (cell or adjusts):
            if entry["mark"]:
                self.notices.append(
                    f"{named} is kept but not used: its mark, {entry['mark']}, is for nobody among "
                    "these submissions. To use it, enter a student's name and empty the key."
                )
            return
        self._refuse_strays(entry, cell, named)
        most = cell.points if cell else full_marks(list(self.questions.values()))
        mark = Mark(_number(entry["mark"], most, named, signed=adjusts), entry["comment"])
        place = student, question
        if entry["earlier"] and cell:
            self.earlier[place] = entry["earlier"]
        if not current and cell:
            self.rows, self.changed = [other for other in self.rows if other is not row], True
            if mark.points is not None:
                self.earlier[place] = _was(mark)
            return
        if entry["key"].lower() in self.former:
            self._put(row, student=student, key=key_of(student))
        if cell and cell.by_hand and self.past.points.get(question, most) != most:
            self._put(row, out_of=f"{most:g}")
            if mark.points is not None:
                self.notices.append(f"{named} is now out of {most:g}. Its mark was not scaled.")
        before = self.marks.get(place, Mark())
        if Mark() not in (mark, before) and mark != before:
            raise SdelabError(f"{named} disagrees with an earlier row. Delete one of them.")
        if adjusts and mark.points and mark == before:
            self.notices.append(f"{named} is a repeat. If it should count, name it adjustment 2.")
        self.marks[place] = before if mark == Mark() else mark
        self.rows_of[place].append(row)

    def _question(self, typed: str) -> str:
        """A question's name, which a spreadsheet may have capitalised."""
        alike = {name.lower(): name for name in self.questions}
        return typed if typed in self.questions else alike.get(typed.lower(), typed.lower())

    def _owner(self, entry: dict[str, str], where: str) -> tuple[str, bool]:
        """Whose row it is, or "" if nobody's here, and whether it is for their present attempt."""
        name, key, everyone = entry["student"], entry["key"].lower(), self.students.values()
        named = [one for one in everyone if name in (one, as_text(one))]
        named = named or [one for one in everyone if name.casefold() == one.casefold()]
        was = self.former.get(key, "")
        if was and (name in (was, as_text(was), "") or (not named and _garbles(name, was))):
            if entry["mark"] and not self.past.former[was][0]:
                raise SdelabError(
                    f"{where}: that name stood for several students, and it is not sure whose "
                    "answer you marked. Enter the right student's name, and empty the key."
                )
            return self.past.former[was]
        owner = self.students.get(key, "")
        if owner and (named == [owner] or not name or (not named and _garbles(name, owner))):
            return owner, True
        if owner or was or (key and named):
            whose = f"{owner or was}'s" if owner or was else "another's"
            raise SdelabError(
                f"{where}: the name and the key belong to different students. The key, {key}, is "
                f"{whose}. Empty whichever is wrong, and check the rows around it."
            )
        if not key and not named:
            named = [one for one in everyone if number_in(name) == number_in(one)]
            close = named or _resembling(name, everyone)
            if len(named) != 1 and entry["mark"] and entry["question"] and (close or not name):
                hint = f", such as {close[0]}" if close else ""
                raise SdelabError(f"{where}: whose mark is it? Enter the name in full{hint}.")
        return named[0] if len(named) == 1 else "", True

    def _refuse_strays(self, entry: dict[str, str], cell: Cell | None, where: str) -> None:
        """Stop at a mark that was typed one column off."""
        by_hand = cell is not None and cell.by_hand
        fair = {one.points for one in self.questions.values()}  # a copied row keeps its out_of
        if cell and by_hand:
            fair = {cell.points, self.past.points.get(cell.name, cell.points)}
        columns, form = _BESIDE_A_MARK if entry["mark"] else _IN_PLACE_OF_A_MARK
        strays = [c for c in entry if re.search(columns, c) and re.fullmatch(form, entry[c])]
        knows_out_of = not entry["mark"] or (by_hand and self.past.points)
        if knows_out_of and entry["out_of"] and number_in(entry["out_of"]) not in fair:
            strays.insert(0, "out_of")
        if strays:
            raise SdelabError(
                f"{where} has {entry[strays[0]]!r:.40} under {strays[0] or 'no heading'}, where a "
                "mark would not count. If it is one, move it under mark. Then empty that cell."
            )

    def _refuse_losses(self) -> None:
        """Stop if marks went into another file, or have gone from this one."""
        refuse_other_sheets(self.path)
        backups = self.path.parent / "backups"
        gone = sorted(self.past.marked - self.marks.keys())
        lost = [f"{student}, {q}" for student, q in gone if q in self.questions]
        bare = self.saved and not any(map(any, self.rows[self.top + 1 :])) and not self.changed
        by_hand = self.past.graded and any(cell.by_hand for cell in self.questions.values())
        if lost or (by_hand and (bare or (not self.saved and any(backups.glob("marks-*"))))):
            raise SdelabError(
                f"{self.path} has lost rows ({'; '.join(lost[:3]) or 'all of them'}). Restore "
                f"them from the newest copy in {backups} or, if none was marked, delete the file. "
                "To withdraw a mark, empty its cell."
            )


def refuse_other_sheets(path: Path) -> None:
    """A spreadsheet may have saved the marks under another name, or as a workbook."""
    for other in sorted(path.parent.iterdir()):
        alike = re.match(r"(?i)(?![.~]).*\bmarks(?![a-z]).*(?<!~)(?<!\.tmp)$", other.name)
        if alike and other.is_file() and not (path.exists() and filecmp.cmp(other, path, False)):
            raise SdelabError(
                f"Marks in {other} would not count: only {path.name} is read. If it holds your "
                f"marks, save it as {path.name}. Then move it out of {path.parent}."
            )


def _was(mark: Mark) -> str:
    return f"was {mark.points:g}" + (f": {mark.comment}" if mark.comment else "")


def _resembling(name: str, students: Iterable[str]) -> list[str]:
    within = [one for one in students if name and name.casefold() in one.casefold()]
    return within or difflib.get_close_matches(name, students, cutoff=0.75)


def _garbles(name: str, student: str) -> bool:
    """Whether a spreadsheet could have made `name` of `student`: a number, a date, lost accents."""
    if math.isfinite(number_in(name) + number_in(student)):
        return math.isclose(
            number_in(name), number_in(student), rel_tol=1e-2 if "E" in name else 1e-14
        )
    if re.fullmatch(r"\d+[-/.]\w+([-/.]\d+)?|[A-Z][a-z]{2}-\d\d", name):
        return bool(re.fullmatch(r"(?i)[a-z]{3,9}[- ]?\d\d?|\d+([-.]\d+)+", student))
    letters = re.findall("[a-z0-9\xc0-\u024f]", student.lower())
    pattern = "".join(letter if letter.isascii() else "[a-z]?" for letter in letters)
    return bool(re.fullmatch(pattern, re.sub("[^a-z0-9]", "", name.lower())))


def _number(text: str, most: float, where: str, signed: bool) -> float | None:
    if not text:
        return None
    form = rf"'?([-+−–]?) *{_NUMBER} *(%?)" if signed else rf"(\+?){_NUMBER}()"
    if match := re.fullmatch(form, text):
        value = number_in(match[2]) * (most / 100 if match[3] else 1)
        if value <= most:
            return value if match[1] in "+" else -value
    wanted = f"-{most:g} to {most:g}, or a share like -10%" if signed else f"0 to {most:g}"
    raise SdelabError(f"{where}: the mark is {text!r:.40}. Enter a number from {wanted}.")
