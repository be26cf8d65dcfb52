"""Add up the marks, and write what the instructor and the students read."""

import re
from dataclasses import dataclass, field

from sdelab.course.homework.ledger import ABSENT, Ledger, Record
from sdelab.course.homework.marks import ADJUSTMENT, Mark, MarkSheet, key_of
from sdelab.course.homework.notebook import Cell
from sdelab.course.homework.outputs import Outcome
from sdelab.course.homework.pages import write_page
from sdelab.course.homework.release import Assignment
from sdelab.course.homework.repair import Script
from sdelab.course.homework.similar import likenesses
from sdelab.course.homework.tables import as_text, back_up, digest_of, write_csv

_DEVICE = r"(?i)^(con|prn|aux|nul|com\d|lpt\d)(?=\.|$)"  # Windows has no such files


@dataclass
class Result:
    """One student's result. A `failure` completes "could not be graded, because"."""

    student: str
    record: Record
    notes: list[str]  # which the student sees too
    notebook: str = ""  # its digest
    documents: list[str] = field(default_factory=list)  # handed in, and not shown
    file: str = ""
    failure: str = ""
    script: Script = field(default_factory=Script)
    outcomes: list[Outcome] = field(default_factory=list)
    marks: dict[str, Mark] = field(default_factory=dict)
    earlier: dict[str, str] = field(default_factory=dict)
    adjustments: list[Mark] = field(default_factory=list)

    def outcome(self, cell: Cell) -> Outcome:
        return next(done for one, done in zip(self.script.cells, self.outcomes) if one is cell)

    def add_up(self, questions: list[Cell], sheet: MarkSheet) -> None:
        """A mark entered by hand comes before the one that a test, or a blank, would give."""
        ran = {c.name: done for c, done in zip(self.script.cells, self.outcomes)}
        for cell in questions:
            mark = sheet.marks.get((self.student, cell.name), Mark())
            if (self.student, cell.name) in sheet.earlier:
                self.earlier[cell.name] = sheet.earlier[self.student, cell.name]
            if cell.by_hand and mark.points is not None:
                self.record.marked.append(cell.name)
            if mark.points is None and not self.failure and cell.name not in self.earlier:
                if cell.role == "test":
                    mark = Mark(0.0 if ran[cell.name].error else cell.points, mark.comment)
                elif self.script.unanswered(cell):
                    mark = Mark(0.0, mark.comment or "Not answered.")
            self.marks[cell.name] = mark
        self.adjustments = [
            mark
            for (student, name), mark in sheet.marks.items()
            if student == self.student and name not in self.marks and mark.points is not None
        ]
        self.notes += self.script.damage + [
            f"{cell.name or 'an added cell'}: {done.error}"
            for cell, done in zip(self.script.cells, self.outcomes)
            if done.stopped or done.error.startswith("ModuleNotFoundError")
        ]

    @property
    def unmarked(self) -> int:
        return sum(mark.points is None for mark in self.marks.values())

    @property
    def to_mark_again(self) -> list[str]:
        return [question for question in self.earlier if self.marks[question].points is None]

    @property
    def status(self) -> str:
        if not self.unmarked:
            return "graded"
        return f"could not be graded, because {self.failure}" if self.failure else "awaiting marks"

    @property
    def score(self) -> float | None:
        if self.failure and self.unmarked:
            return None
        return max(0, sum(mark.points or 0 for mark in [*self.marks.values(), *self.adjustments]))


def write_reports(
    ledger: Ledger, hw: Assignment, model: Result, results: list[Result], sheet: MarkSheet
) -> None:
    """Write marks.csv, grades.csv, answers.html and the feedback pages, and say what is to do."""
    folder, here = ledger.folder, {one.student for one in results}
    graded = {one.student: one for one in results if not one.failure}
    absent = [record for student, record in ledger.students.items() if student not in here]
    for one in results:
        _set_aside(one, ledger, sheet)
    sheet.add_rows([(student, cell) for cell in hw.questions if cell.by_hand for student in graded])

    (folder / "feedback").mkdir(exist_ok=True)
    secrets, pages = _hidden_lines(hw), {record.page.casefold() for record in absent}
    for one in results:
        one.add_up(hw.questions, sheet)
        for outcome in one.outcomes:
            outcome.hide(secrets)
        page = _page_name(one.student, pages)
        write_page(folder / "feedback" / page, "feedback", hw.name, result=one, out_of=hw.out_of)
        one.record.status, one.record.score, one.record.page = one.status, one.score, page

    alike = likenesses(hw.released, model.script, {who: one.script for who, one in graded.items()})
    names = [cell.name for cell in hw.questions]
    heading = ["student", "id", "status", "score", "out_of", *names, ADJUSTMENT, "notes", "file"]
    _write_grades(ledger, [heading, *(_row(one, hw.out_of, alike) for one in results)])
    order = {q: [graded[s] for s, of in sheet.marks if of == q and s in graded] for q in names}
    write_page(folder / "answers.html", "answers", hw.name, model=model, results=order)

    for record in absent:
        record.status = ABSENT
    ledger.students |= {one.student: one.record for one in results}
    ledger.points, ledger.out_of = {cell.name: cell.points for cell in hw.questions}, hw.out_of
    ledger.tables["marks.csv"] = digest_of(sheet.saved)
    ledger.save({one.student: one.notebook for one in results if one.notebook})
    _say_what_is_left(results, len(absent), sheet)


def _row(one: Result, out_of: float, alike: dict[str, str]) -> list[str]:
    """A student's row in grades.csv, whose notes say more than the student's page does."""
    adjustment = sum(mark.points or 0 for mark in one.adjustments) if one.adjustments else None
    numbers = [one.score, out_of, *(mark.points for mark in one.marks.values()), adjustment]
    again = [f"{q} was resubmitted, and its mark {one.earlier[q]}" for q in one.to_mark_again]
    documents = f"also handed in: {', '.join(one.documents)}" if one.documents else ""
    notes = "; ".join(filter(None, [*one.notes, *again, documents, alike.get(one.student)]))
    return [
        *map(as_text, [one.student, one.record.id, one.status]),
        *("" if number is None else f"{number:g}" for number in numbers),
        *map(as_text, [notes, one.file]),
    ]


def _say_what_is_left(results: list[Result], absent: int, sheet: MarkSheet) -> None:
    folder, graded = sheet.path.parent, [one for one in results if not one.failure]
    for notice in sheet.notices:
        print(notice)
    for one in results:
        if one.to_mark_again:
            print(f"{one.student} has resubmitted {', '.join(one.to_mark_again)}: mark again.")
        if one.score is None:
            print(f"{one.student}: {one.status}")
    if absent:
        print(f"Graded before, but not among these and so not in grades.csv: {absent}.")
    print(f"Ran {len(graded)} of {len(results)} submissions. See {folder / 'grades.csv'}.")
    if waiting := sum(one.unmarked for one in graded):
        print(
            f"Answers to mark by hand: {waiting}. Read them in {folder / 'answers.html'}, "
            f"fill in {sheet.path}, and run this command again."
        )


def _set_aside(one: Result, ledger: Ledger, sheet: MarkSheet) -> None:
    """A mark was for the answer that the marker saw, and does not pass to another."""
    was, now, seen = ledger.students.get(one.student), one.record, ledger.seen(one.student)
    if set(seen) - {one.notebook} and one.notebook:
        one.notes.append("replaces an earlier submission")
    now.set_aside = dict(was.set_aside) if was else {}
    if was and not now.answers:  # the files could not be read this time
        now.files, now.answers = was.files, was.answers
    for question, answer in now.answers.items():
        place = one.student, question
        points = sheet.marks.get(place, Mark()).points
        if was:
            changed = was.files != now.files and was.answers.get(question, answer) != answer
        else:  # format 1 knew only whole notebooks
            changed = bool(seen) and seen[-1] != one.notebook
        # A spreadsheet that was left open can save the old mark back, without the word of it.
        revived = now.set_aside.get(question) == points and place not in sheet.earlier
        if points is not None and (changed or revived):
            now.set_aside[question] = points
            sheet.set_aside(place)
        elif points is not None and now.set_aside.get(question) == points:
            del now.set_aside[question]


def _write_grades(ledger: Ledger, rows: list[list[str]]) -> None:
    path = ledger.folder / "grades.csv"
    if path.exists() and ledger.edited(path):
        how = "was edited" if ledger.tables else "may have been edited"
        print(
            f"{path} {how}, and is written afresh. Yours is kept as "
            f"{back_up(path, path.read_bytes())}. Marks count only if they are in marks.csv."
        )
    ledger.tables[path.name] = digest_of(write_csv(path, rows))


def _hidden_lines(hw: Assignment) -> list[str]:
    """The lines of code that only the instructor's tests have, longest first."""
    public = "\n".join(cell.source for cell in hw.released)
    lines = {line.strip() for c in hw.solved if c.role == "test" for line in c.source.split("\n")}
    code = [line for line in lines if len(line) > 8 and re.search("[(=<>]|assert", line)]
    return sorted((line for line in code if line not in public), key=len, reverse=True)


def _page_name(student: str, taken: set[str]) -> str:
    """A file name that every system takes, and that differs from the others by more than case."""
    stem = re.sub(r"[^\w ().'-]", "_", student).strip(". ")[:50]
    if stem != student or f"{stem}.html".casefold() in taken or re.match(_DEVICE, stem):
        stem = re.sub(_DEVICE, r"\1_", stem) + f" {key_of(student)}"
    taken.add(f"{stem}.html".casefold())
    return f"{stem}.html"
