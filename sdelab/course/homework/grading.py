"""Grade a class: run each student's notebook, and keep the results in one folder."""

import base64
import json
import re
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import closing, contextmanager, suppress
from dataclasses import asdict, replace
from functools import partial
from importlib.metadata import version
from pathlib import Path, PurePosixPath
from urllib.parse import unquote

from jupyter_core.utils import ensure_event_loop

from sdelab.course.homework import notebook
from sdelab.course.homework.ledger import FORMAT, Ledger, Record
from sdelab.course.homework.marks import MarkSheet, key_of
from sdelab.course.homework.outputs import Outcome
from sdelab.course.homework.release import Assignment, as_handed_out, require_passes
from sdelab.course.homework.repair import Script, likeness, repair
from sdelab.course.homework.reports import Result, write_reports
from sdelab.course.homework.runner import Allowance, run_cells
from sdelab.course.homework.scratch import Contents
from sdelab.course.homework.submissions import Submission, find_submissions
from sdelab.course.homework.tables import digest_of
from sdelab.guards import SdelabError
from sdelab.progress import progress_bar

_VERSION = version("sdelab")
_DOCUMENT = re.compile(r"(?i)\.(png|jpe?g|gif|svg|webp|bmp|heic|tiff?|pdf|docx?|odt)")


class Grader:
    """Grades one assignment into one folder. `again` also runs notebooks that have not changed."""

    def __init__(self, hw: Assignment, folder: Path, allowance: Allowance, again: bool) -> None:
        self.hw, self.folder, self.allowance, self.again = hw, folder, allowance, again
        self.cancel = threading.Event()

    def grade(self, path: Path, jobs: int, layout: str | None = None) -> None:
        """Write grades.csv, marks.csv, answers.html and the feedback pages."""
        if self.folder.resolve().is_relative_to(path.resolve()):
            raise SdelabError(f"Choose an output folder outside the submissions in {path}.")
        ledger = Ledger(self.folder)
        submissions = find_submissions(path, self.hw.name, layout, self._worked, ledger.knows)
        ledger.claim(self.hw.name)
        ledger.keep_names(submissions)
        results = [self._open_one(one) for one in submissions]
        notebooks = {one.student: one.notebook for one in results}
        past = ledger.past(submissions, notebooks)
        marks = partial(MarkSheet, self.folder / "marks.csv", self.hw.questions, [*notebooks], past)
        marks()  # to refuse a typo before the wait
        model = self._try_solutions()
        with progress_bar(True, "Grading") as report, ThreadPoolExecutor(jobs) as pool:
            try:
                futures = [pool.submit(self._grade_one, *one) for one in zip(submissions, results)]
                for done, _ in enumerate(as_completed(futures), 1):
                    report(done / len(futures))
            finally:
                self.cancel.set()
                pool.shutdown(cancel_futures=True)
        # Read afresh, since marking may have gone on meanwhile.
        write_reports(ledger, self.hw, model, results, marks())

    def _try_solutions(self) -> Result:
        print("Trying the tests on the model answers.")
        record = self.folder / "runs" / "solutions.json"
        outcomes = self._run(self.hw.solved, {}, record)
        try:
            require_passes(self.hw.solved, outcomes)
        except SdelabError:
            record.unlink()
            raise
        return Result("", Record(), [], script=Script(self.hw.solved), outcomes=outcomes)

    def _open_one(self, submission: Submission) -> Result:
        """Find the notebook to grade, and take the digests by which a new answer is known."""
        last = submission.latest
        record = Record(last.layout, last.name, last.id, last.attempt, last.prefix)
        result = Result(submission.student, record, submission.notes)
        with _blaming(result):
            files = submission.read()
            record.files = digest_of(" ".join(sorted(map(digest_of, files.values()))).encode())
            record.answers = {cell.name: record.files for cell in self.hw.questions}
            chosen, result.script = self._choose(submission, files, result.notes)
            result.file, result.notebook = str(chosen), digest_of(files[chosen])
            result.documents = _attach(result.script, files, chosen.parent)
            record.answers = {name: result.script.digest(name) for name in record.answers}
        return result

    def _grade_one(self, submission: Submission, result: Result) -> None:
        if result.failure:
            return
        with _blaming(result), closing(ensure_event_loop()):  # Jupyter would leave its loop open
            chosen = PurePosixPath(result.file)
            tests = {cell.name: cell.source for cell in self.hw.solved if cell.role == "test"}
            cells = [replace(c, source=tests.get(c.name, c.source)) for c in result.script.cells]
            beside = {
                path.relative_to(chosen.parent): data
                for path, data in submission.read().items()
                if path != chosen and chosen.parent in path.parents
            }
            record = self.folder / "runs" / f"{key_of(submission.student)}.json"
            result.outcomes = self._run(cells, beside, record)

    def _choose(
        self, submission: Submission, files: Contents, notes: list[str]
    ) -> tuple[PurePosixPath, Script]:
        """Of the copies with answers the latest, then the fullest, then the last by name."""
        ranked, reasons = [], []
        for path, data in files.items():
            try:
                script = self._open(data)
                when = submission.order[path.parts]
                # hw-1 comes after hw
                rank = (bool(script.work()), when, -len(script.blank), len(path.stem), path.stem)
                ranked.append((rank, path, script))
            except SdelabError as error:
                reasons.append(f"{error} ({path})")
                if path.suffix == ".ipynb" and self._worked(data):
                    notes.append(f"{path} cannot be read")
        if not ranked:
            raise SdelabError(reasons[0] if reasons else "no file was handed in")
        _, path, script = max(ranked, key=lambda entry: entry[:2])
        if len(ranked) > 1:
            notes.append(f"{len(ranked)} copies were handed in, and {path} was graded")
        return path, script

    def _worked(self, data: bytes, named: bool = False) -> bool:
        """Whether a file may hold answers: a copy with some or with a name, or a damaged one."""
        try:
            notebook.parse(data)
        except SdelabError:
            return True
        with suppress(SdelabError):
            return bool(self._open(data).work()) or named
        return False

    def _open(self, data: bytes) -> Script:
        submitted = notebook.parse(data)
        cells = notebook.cells_of(submitted)
        name = notebook.inside(submitted, "metadata", "sdelab").get("assignment")
        # Assignments share names like q1, and a few cells like their imports.
        if name != self.hw.name and likeness(self.hw.released, cells) < 0.5:
            other = f"a copy of {name!s:.60}, " if name else ""
            raise SdelabError(f"the notebook is {other}not a copy of {self.hw.name}")
        return repair(self.hw.released, cells, as_handed_out(submitted, self.hw.released))

    def _run(self, cells: list[notebook.Cell], files: Contents, record: Path) -> list[Outcome]:
        """Run cells in a scratch folder, unless `record` has the outcome of the very same run."""
        files = files | self.hw.data
        code = [cell.source if cell.kind == "code" else "" for cell in cells]
        hashes = [(str(path), digest_of(data)) for path, data in files.items()]
        inputs = json.dumps([code, hashes, asdict(self.allowance), _VERSION, FORMAT])
        digest = digest_of(inputs.encode())
        with suppress(OSError, ValueError, LookupError, TypeError):
            stored = json.loads(record.read_bytes())
            if stored["digest"] == digest and not self.again:
                return [Outcome(**outcome) for outcome in stored["outcomes"]]
        outcomes = run_cells(cells, files, self.allowance, self.cancel)
        stored = {"digest": digest, "outcomes": [*map(asdict, outcomes)]}
        record.write_text(json.dumps(stored), encoding="ascii")
        return outcomes


@contextmanager
def _blaming(result: Result) -> Iterator[None]:
    """Whatever one submission holds, the others get graded."""
    try:
        yield
    except SdelabError as error:
        result.failure = str(error)
    except Exception as error:
        result.failure = f"of an error ({type(error).__name__}: {error})"


def _attach(script: Script, files: Contents, folder: PurePosixPath) -> list[str]:
    """Attach each picture to the student's cells that name it, and list the other documents."""
    others = []
    for path, data in files.items():
        if _DOCUMENT.fullmatch(path.suffix):
            name = str(path).removeprefix(f"{folder}/")
            naming = [cell for cell in script.work() if path.name in unquote(cell.source)]
            for cell in naming:
                if "savefig" not in cell.source:
                    cell.attachments.setdefault(name, {"image/": base64.b64encode(data).decode()})
            others += [name] * (not naming)
    return others
