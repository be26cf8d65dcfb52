"""Add up the marks, and write what the instructor and the students read."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from sdelab.course.homework.marks import Mark, MarkSheet, as_text, key_of, write_csv
from sdelab.course.homework.notebook import Cell, full_marks
from sdelab.course.homework.pages import write_page
from sdelab.course.homework.repair import Script
from sdelab.course.homework.runner import Outcome


@dataclass
class Result:
    """One student's result. A `failure` completes "could not be graded, because"."""

    student: str
    id: str
    notes: list[str]
    file: str = ""
    failure: str = ""
    script: Script = field(default_factory=Script)
    outcomes: list[Outcome] = field(default_factory=list)
    marks: dict[str, Mark] = field(default_factory=dict)
    page: str = ""

    def outcome(self, cell: Cell) -> Outcome:
        return next(done for one, done in zip(self.script.cells, self.outcomes) if one is cell)

    def add_up(self, questions: list[Cell], sheet: MarkSheet) -> None:
        """A mark entered by hand comes before the one that a test, or a blank, would give."""
        ran = {c.name: done for c, done in zip(self.script.cells, self.outcomes)}
        for cell in questions:
            mark = sheet.marks.get((self.student, cell.name), Mark())
            if mark.points is None and not self.failure:
                if cell.role == "test":
                    mark = Mark(0.0 if ran[cell.name].error else cell.points, mark.comment)
                elif self.script.unanswered(cell):
                    mark = Mark(0.0, mark.comment or "Not answered.")
            self.marks[cell.name] = mark
        self.notes += self.script.damage + [
            f"{cell.name or 'an added cell'}: {done.error}"
            for cell, done in zip(self.script.cells, self.outcomes)
            if done.stopped
        ]

    @property
    def unmarked(self) -> int:
        return sum(mark.points is None for mark in self.marks.values())

    @property
    def status(self) -> str:
        if not self.unmarked:
            return "graded"
        return f"could not be graded, because {self.failure}" if self.failure else "awaiting marks"

    @property
    def score(self) -> float | None:
        if self.failure and self.unmarked:
            return None
        return sum(mark.points or 0 for mark in self.marks.values())


def write_reports(
    folder: Path,
    name: str,
    model: Result,
    released: list[Cell],
    results: list[Result],
    sheet: MarkSheet,
) -> None:
    """Write marks.csv, grades.csv, answers.html and the feedback pages, and say what is to do."""
    questions = [cell for cell in released if cell.scored]
    graded = [result for result in results if not result.failure]
    sheet.add_rows([(one.student, cell) for cell in questions if cell.by_hand for one in graded])
    secrets, out_of = _hidden_lines(model.script.cells, released), full_marks(released)
    names = [cell.name for cell in questions]
    rows = [["student", "id", "status", "score", "out_of", *names, "notes", "file"]]
    (folder / "feedback").mkdir(exist_ok=True)
    pages: set[str] = set()
    for one in results:
        one.add_up(questions, sheet)
        for outcome in one.outcomes:
            for line in secrets:  # student code can print the cell that calls it, or raise it
                outcome.text = outcome.text.replace(line, "[hidden test]")
                outcome.error = outcome.error.replace(line, "[hidden test]")
        one.page = _page_name(one.student, pages)
        write_page(folder / "feedback" / one.page, "feedback", name, result=one, out_of=out_of)
        numbers = [one.score, out_of, *(mark.points for mark in one.marks.values())]
        shown = ["" if number is None else f"{number:g}" for number in numbers]
        rows.append([one.student, one.id, one.status, *shown, "; ".join(one.notes), one.file])
    write_csv(folder / "grades.csv", [[*map(as_text, row)] for row in rows])
    write_page(folder / "answers.html", "answers", name, model=model, results=graded)

    for line in sheet.notices + [f"{r.student}: {r.status}" for r in results if r.score is None]:
        print(line)
    print(f"Ran {len(graded)} of {len(results)} submissions. See {folder / 'grades.csv'}.")
    if waiting := sum(result.unmarked for result in graded):
        print(
            f"Answers to mark by hand: {waiting}. Read them in {folder / 'answers.html'}, "
            f"fill in {sheet.path}, and run this command again."
        )


def _hidden_lines(solved: list[Cell], released: list[Cell]) -> list[str]:
    """The lines of code that only the instructor's tests have, longest first."""
    public = "\n".join(cell.source for cell in released)
    lines = {line.strip() for c in solved if c.role == "test" for line in c.source.split("\n")}
    code = [line for line in lines if len(line) > 8 and re.search("[(=<>]|assert", line)]
    return sorted((line for line in code if line not in public), key=len, reverse=True)


def _page_name(student: str, taken: set[str]) -> str:
    """A file name that every system takes, and that differs from the others by more than case."""
    stem = re.sub(r"[^\w ().'-]", "_", student).strip(". ")[:50]
    if stem != student or stem.casefold() in taken:
        stem += f" {key_of(student)}"
    taken.add(stem.casefold())
    return f"{stem}.html"
