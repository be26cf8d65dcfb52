"""What a grading folder remembers from one grading to the next."""

import json
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path

from sdelab.course.homework.marks import Past, key_of
from sdelab.course.homework.names import ANONYMOUS, Upload, stem_of
from sdelab.course.homework.notebook import require_known_format
from sdelab.course.homework.submissions import Submission
from sdelab.course.homework.tables import digest_of, replace_file
from sdelab.guards import SdelabError

FORMAT = 2  # of the folder. Format 1 had no students.json, and read file names in another way.
ABSENT = "was not among the submissions that were last graded"


@dataclass
class Record:
    """A student as last graded. The first five fields are those of their latest upload."""

    layout: str = ""
    name: str = ""
    id: str = ""
    attempt: str = ""
    prefix: str = ""
    files: str = ""  # a digest of all that they handed in
    answers: dict[str, str] = field(default_factory=dict)  # a digest for each question
    marked: list[str] = field(default_factory=list)  # the written questions with a mark
    set_aside: dict[str, float | None] = field(default_factory=dict)
    status: str = ABSENT
    score: float | None = None
    page: str = ""

    def owns(self, upload: Upload) -> bool:
        """Whether an upload is this student's, whatever name it bears."""
        if (self.layout, upload.layout) == (ANONYMOUS, "Canvas"):
            return self.attempt == upload.attempt  # the file's number is all that they share
        return bool(self.id) and (self.layout, self.id) == (upload.layout, upload.id)


class Ledger:
    """The folder's students, and digests of the tables as they were last written."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.assignment = folder, ""
        self.stamp, self.path = folder / "sdelab.json", folder / "students.json"
        if self.stamp.exists():
            with _opened(self.stamp) as stamp:
                self.assignment = str(stamp.get("assignment"))
            require_known_format(stamp, folder, FORMAT)
        with _opened(self.path) as stored:
            self.students = {k: Record(**v) for k, v in stored.get("students", {}).items()}
        self.points: dict[str, float] = stored.get("points", {})
        self.out_of: float = stored.get("out_of", 0)
        self.tables: dict[str, str] = stored.get("tables", {})

    def claim(self, assignment: str) -> None:
        """Two assignments in one folder would share their marks."""
        if self.assignment not in ("", assignment):
            raise SdelabError(
                f"{self.folder} holds the grades of {self.assignment}. Choose another folder with "
                f"-o or, if you only renamed the assignment, delete {self.stamp}."
            )
        (self.folder / "runs").mkdir(parents=True, exist_ok=True)
        if not self.assignment:
            self.assignment = assignment
            self._write_stamp()

    def save(self, notebooks: dict[str, str]) -> None:
        """Store the records, and the digest of each student's notebook as the marker has it now."""
        students = {student: asdict(record) for student, record in self.students.items()}
        stored = {"out_of": self.out_of, "points": self.points, "tables": self.tables}
        replace_file(self.path, json.dumps(stored | {"students": students}, indent=1).encode())
        self._write_stamp()
        for student, digest in notebooks.items():
            with open(self._seen_file(student), "a", encoding="ascii") as file:
                print(digest, file=file)

    def seen(self, student: str) -> list[str]:
        """Digests of the notebooks that were graded under a name, oldest first."""
        path = self._seen_file(student)
        return path.read_text(encoding="ascii").split() if path.exists() else []

    def knows(self, student: str) -> bool:
        return student in self.students or bool(self.seen(student))

    def edited(self, path: Path) -> bool:
        """Whether a table is not as it was after the last grading."""
        return not path.exists() or digest_of(path.read_bytes()) != self.tables.get(path.name)

    def keep_names(self, submissions: list[Submission]) -> None:
        """A student stays who they were if the platform changes their name, or reveals it."""
        taken = {one.student for one in submissions}
        for one in submissions:
            same = [student for student, was in self.students.items() if was.owns(one.latest)]
            if len(same) == 1 and same[0] not in taken and one.student not in self.students:
                taken.add(same[0])
                one.student = same[0]

    def past(self, submissions: list[Submission], notebooks: dict[str, str]) -> Past:
        """What the mark sheet needs to know, given the digest of each student's notebook."""
        students = {one.student: one for one in submissions}
        here = self.students.keys() & students
        marked = {(student, q) for student in here for q in self.students[student].marked}
        past = Past(any(self.folder.glob("runs/*.seen")), self.points, marked)
        heirs: dict[str, set[str]] = defaultdict(set)
        for one in submissions:
            for name in {name for upload in one.uploads for name in upload.former_names()}:
                heirs[name].add(one.student)
        for name in heirs.keys() - students.keys():
            seen, owners = self.seen(name), sorted(heirs[name])
            tops = {upload.parts[0] for upload in students[owners[0]].uploads}
            # A name like "late" may have stood for several: the marks were for one notebook.
            if seen and (owners[1:] or name not in tops | set(map(stem_of, tops))):
                owners = [student for student in owners if _digests(students[student]) >= set(seen)]
            owner = owners[0] if len(owners) == 1 else ""
            past.former[name] = owner, not seen or seen[-1] == notebooks.get(owner)
        return past

    def _seen_file(self, student: str) -> Path:
        return self.folder / "runs" / f"{key_of(student)}.seen"

    def _write_stamp(self) -> None:
        stamp = {"format": FORMAT, "assignment": self.assignment}
        replace_file(self.stamp, json.dumps(stamp).encode())


@contextmanager
def _opened(path: Path) -> Iterator[dict]:
    try:
        yield json.loads(path.read_bytes()) if path.exists() else {}
    except (ValueError, TypeError, AttributeError):
        raise SdelabError(f"{path} is damaged. Delete it, and grade again.") from None


def _digests(submission: Submission) -> set[str]:
    """Of every notebook that a student handed in, in any attempt."""
    found = set[str]()
    with suppress(Exception):  # what cannot be read is reported when it is graded
        found |= set(map(digest_of, submission.read().values()))
        for upload in submission.uploads:
            if upload.is_work and upload.opener:
                with upload.opener() as stream:
                    found.add(digest_of(stream.read()))
    return found
