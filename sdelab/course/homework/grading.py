"""Grade a class: run each student's notebook, and keep the results in one folder."""

import hashlib
import json
import tempfile
import threading
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress
from dataclasses import asdict, replace
from importlib.metadata import version
from pathlib import Path, PurePosixPath

from jupyter_core.utils import ensure_event_loop
from tqdm import tqdm

from sdelab.course.homework import notebook
from sdelab.course.homework.marks import MarkSheet, key_of
from sdelab.course.homework.release import student_version
from sdelab.course.homework.repair import Script, likeness, repair
from sdelab.course.homework.reports import Result, write_reports
from sdelab.course.homework.runner import Allowance, Outcome, run_cells
from sdelab.course.homework.source import read_source
from sdelab.course.homework.submissions import Submission, find_submissions
from sdelab.guards import SdelabError

Contents = dict[PurePosixPath, bytes]


class Grader:
    """Grades one assignment into one folder. `again` also runs notebooks that have not changed."""

    def __init__(
        self, path: Path, folder: Path, data: list[Path], allowance: Allowance, again: bool
    ) -> None:
        source = read_source(path)
        self.name, self.folder, self.allowance, self.again = path.stem, folder, allowance, again
        self.solved = notebook.cells_of(source)
        self.released = notebook.cells_of(student_version(source, self.name))
        self.data = {PurePosixPath(file.name): file.read_bytes() for file in data}
        self.cancel = threading.Event()

    def grade(self, path: Path, jobs: int) -> None:
        """Write grades.csv, marks.csv, answers.html and the feedback pages."""
        if self.folder.resolve().is_relative_to(path.resolve()):
            raise SdelabError(f"Choose an output folder outside the submissions in {path}.")
        submissions = find_submissions(path, self.name)
        self._claim_folder()
        questions = [cell for cell in self.released if cell.scored]
        students = [submission.student for submission in submissions]
        MarkSheet(self.folder / "marks.csv", questions, students)  # refuse a typo before the wait
        model = self._try_solutions()
        with ThreadPoolExecutor(jobs) as pool:
            try:
                futures = [pool.submit(self._grade_one, one) for one in submissions]
                for _ in tqdm(as_completed(futures), "Grading", len(futures), unit="student"):
                    pass
            finally:
                self.cancel.set()
                pool.shutdown(cancel_futures=True)
        results = [future.result() for future in futures]
        # Read afresh, since marking may have gone on meanwhile.
        sheet = MarkSheet(self.folder / "marks.csv", questions, students)
        write_reports(self.folder, self.name, model, self.released, results, sheet)

    def _claim_folder(self) -> None:
        """Two assignments in one folder would share their marks."""
        (self.folder / "runs").mkdir(parents=True, exist_ok=True)
        path = self.folder / "sdelab.json"
        if not path.exists():
            path.write_text(json.dumps({"format": notebook.FORMAT, "assignment": self.name}))
        try:
            stamp = notebook.inside(json.loads(path.read_bytes()))
        except ValueError:
            raise SdelabError(f"{path} is damaged. Delete it, and grade again.") from None
        notebook.require_known_format(stamp, self.folder)
        if stamp.get("assignment") != self.name:
            raise SdelabError(
                f"{self.folder} holds the grades of {stamp.get('assignment')}. Choose another "
                f"folder with -o or, if you only renamed the assignment, delete {path}."
            )

    def _try_solutions(self) -> Result:
        """A test that the model answer fails would cost the whole class its marks."""
        print("Trying the tests on the model answers.")
        record = self.folder / "runs" / "solutions.json"
        outcomes = self._run(self.solved, {}, record)
        for cell, outcome in zip(self.solved, outcomes):
            if outcome.error and cell.role == "test":
                record.unlink()
                raise SdelabError(
                    f"The model answers fail {cell.name}: {outcome.error}\nMend the source, name "
                    "any file that it reads with --data, or raise --timeout or --memory."
                )
        return Result("", "", [], script=Script(self.solved), outcomes=outcomes)

    def _grade_one(self, submission: Submission) -> Result:
        result = Result(
            submission.student, submission.id, notes=["late"] if submission.late else []
        )
        try:
            files = submission.read()
            chosen, result.script = self._choose(files, result.notes)
            result.file = str(chosen)
            tests = {cell.name: cell.source for cell in self.solved if cell.role == "test"}
            cells = [replace(c, source=tests.get(c.name, c.source)) for c in result.script.cells]
            beside = {
                path.relative_to(chosen.parent): data
                for path, data in files.items()
                if path != chosen and chosen.parent in path.parents
            }
            record = self.folder / "runs" / f"{key_of(submission.student)}.json"
            # Marks stay with the student, so the marker must learn that the work has changed.
            with open(record.with_suffix(".seen"), "a+") as seen:
                print(hashlib.sha256(files[chosen]).hexdigest(), file=seen)
                seen.seek(0)
                if len(set(seen)) > 1:
                    result.notes.append("replaces an earlier submission")
            result.outcomes = self._run(cells, beside, record)
        except SdelabError as error:
            result.failure = str(error)
        except Exception as error:  # whatever one submission holds, the others get graded
            result.failure = f"of an error ({type(error).__name__}: {error})"
        finally:
            ensure_event_loop().close()  # Jupyter opens one in each thread, and leaves it open
        return result

    def _choose(self, files: Contents, notes: list[str]) -> tuple[PurePosixPath, Script]:
        """The fullest copy of this assignment among the files; of equals, the last by name."""
        ranked, reasons = [], []
        for path, data in files.items():
            try:
                script = self._open(data)
                rank = (-len(script.blank), len(path.stem), path.stem)  # hw-1 comes after hw
                ranked.append((rank, path, script))
            except SdelabError as error:
                reasons.append(f"{error} ({path})")
        if not ranked:
            raise SdelabError(reasons[0] if reasons else "no file was handed in")
        _, path, script = max(ranked, key=lambda entry: entry[:2])
        if len(ranked) > 1:
            notes.append(f"{len(ranked)} copies were handed in, and {path} was graded")
        return path, script

    def _open(self, data: bytes) -> Script:
        submitted = notebook.parse(data)
        cells = notebook.cells_of(submitted)
        name = notebook.inside(submitted, "metadata", "sdelab").get("assignment")
        # Assignments share names like q1, and a few cells like their imports.
        if name != self.name and likeness(self.released, cells) < 0.5:
            other = f"a copy of {name!s:.60}, " if name else ""
            raise SdelabError(f"the notebook is {other}not a copy of {self.name}")
        return repair(self.released, cells)

    def _run(self, cells: list[notebook.Cell], files: Contents, record: Path) -> list[Outcome]:
        """Run cells in a scratch folder, unless `record` has the outcome of the very same run."""
        files = files | self.data
        code = [cell.source if cell.kind == "code" else "" for cell in cells]
        hashes = [(str(path), hashlib.sha256(data).hexdigest()) for path, data in files.items()]
        inputs = json.dumps([code, hashes, asdict(self.allowance), version("sdelab")])
        digest = hashlib.sha256(inputs.encode()).hexdigest()
        with suppress(OSError, ValueError, LookupError, TypeError):
            stored = json.loads(record.read_bytes())
            if stored["digest"] == digest and not self.again:
                return [Outcome(**outcome) for outcome in stored["outcomes"]]
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
            for path, data in files.items():
                with suppress(OSError):  # a name that this system refuses need not cost the marks
                    Path(scratch, path).parent.mkdir(parents=True, exist_ok=True)
                    Path(scratch, path).write_bytes(data)
            outcomes = run_cells(cells, Path(scratch), self.allowance, self.cancel)
        record.write_text(json.dumps({"digest": digest, "outcomes": [*map(asdict, outcomes)]}))
        return outcomes
