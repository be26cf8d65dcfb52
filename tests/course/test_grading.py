"""One class, with every kind of submission in it, graded once. All the names are made up."""

import csv
import html
import os
import shutil
import zipfile
from types import SimpleNamespace
from unittest import mock

import pytest

from sdelab.course.homework import grading

LIMITS = ("--timeout", 3, "--memory", 0.15, "--jobs", 3)
LOOP = "import time\nwhile True:\n    time.sleep(0.01)"
DEAF_LOOP = "import signal\nsignal.signal(signal.SIGINT, signal.SIG_IGN)\n" + LOOP
HOG = "import time\nkept = [b'x' * 10**7 for _ in range({})]\ntime.sleep(0.5)"
SCRIPT = "<script>alert(1)</script>"
NOSY = """import inspect
def double(x):
    if x < 0:
        global seen
        seen = inspect.stack()[1].code_context[0]
        raise ValueError(seen)
    return 2 * x"""
MOODLE = "Zoë Tëst Ünit_4021_assignsubmission_file"
MARKUP = "&lt" if os.name == "nt" else "<b>"  # Windows allows no < in a file's name
FORMULA = f"=SUM(1,2);@A1 {MARKUP}"


def hand_in(tiny, folder):
    right, q1 = tiny.right, tiny.answers["q1"]
    tiny.blank().save(folder / "blank.ipynb")
    sign = right().answer(q1="double = lambda x: 2 * abs(x)", q1_test="pass")
    sign.save(folder / "edited test.ipynb")

    renamed = right().answer(
        q1="from helper import double\nimport sys; print('!', file=sys.stderr)"
    )
    renamed.raw["metadata"]["kernelspec"] = {"name": "conda-env-mine-py"}
    renamed.answer(why="Café noise.").save(folder / MOODLE / "my final (2).ipynb", "utf-8-sig")
    (folder / MOODLE / "helper.py").write_text(
        "import os, warnings\ndef double(x):\n    warnings.warn('slow')\n"
        "    open('left.txt', 'w').close()\n"
        "    assert (os.environ['SDELAB_PROGRESS'], os.environ['SDELAB_THREADS']) == ('0', '1')\n"
        "    return 2 * x"
    )
    tiny.of([("code", "1 + 1")]).save(folder / MOODLE / "Untitled.ipynb")
    tiny.blank().save(folder / MOODLE / ".ipynb_checkpoints" / "tiny-checkpoint.ipynb")

    damaged = tiny.blank().duplicate("q1", "q1", q1).delete("q1_test").delete("why")
    damaged.change("q2", cell_type="markdown", source="area = pi").add(7, "Retyped.", "markdown")
    damaged.change(1, source="from math import pi")
    damaged.save(folder / "testcanvas_LATE_77_9001_tiny-1.ipynb")
    tiny.blank().save(folder / "testcanvas_LATE_77_9000_tiny.ipynb")

    right().answer(q1=f"{q1}\n{LOOP}").add("q2", DEAF_LOOP).save(folder / "loops.ipynb")
    crash = right().add("q1", "import os; os._exit(1)").add("q1_test", "exit()")
    crash.add("q2", "input()").save(folder / "crashes.ipynb")
    right().answer(q1=f"{q1}\n{HOG.format(200)}").save(folder / "memory.ipynb")

    nosy = right().answer(q1=NOSY, why=f"{SCRIPT} [x](javascript:alert(1)) $a<b$")
    nosy.add("q1_test", f"print(seen, {SCRIPT!r})").save(folder / "made.ipynb")
    with zipfile.ZipFile(folder / f"{FORMULA}.zip", "w") as archive:
        archive.write(folder / "made.ipynb", "work/tiny.ipynb.txt")
        archive.writestr(f"work/../../../../../../{folder.parent}/escaped.txt", "")
    (folder / "made.ipynb").unlink()

    (folder / "pdf.ipynb").write_bytes(b"%PDF-1.7\n\xe2\xe3\xcf\xd3")
    (folder / "empty.ipynb").touch()
    (folder / "nothing").mkdir()
    other = tiny.of([("markdown", "# Another homework"), ("code", "import math")])
    other.raw["metadata"]["sdelab"] = {"format": 1, "assignment": "another"}
    other.save(folder / "other.ipynb")


def snapshot(folder):
    return {p: p.is_file() and (p.read_bytes(), p.stat().st_mtime_ns) for p in folder.rglob("*")}


def table(path):
    with open(path, encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def grades(folder):
    return {row["student"]: row for row in table(folder / "grades.csv")}


@pytest.fixture(scope="module")
def batch(sdelab, tiny, tmp_path_factory):
    root = tmp_path_factory.mktemp("class")
    handed, out = root / "handed in", root / "out"
    hand_in(tiny, handed)
    before = snapshot(handed)
    with mock.patch("sdelab.course.homework.runner._GRACE", 1):
        run = sdelab("homework", "grade", tiny.source, handed, "-o", out, *LIMITS)
    assert run.status == 0, run.err
    pages = {path.stem: path.read_text(encoding="utf-8") for path in out.glob("feedback/*.html")}
    return SimpleNamespace(
        handed=handed, out=out, before=before, run=run, rows=grades(out), pages=pages
    )


@pytest.fixture
def regrade(sdelab, tiny, batch, tmp_path, monkeypatch):
    """Grade a copy of the results again. The code that it runs is listed, and passes."""
    shutil.copytree(batch.out, tmp_path / "out")
    ran = []

    def run_cells(cells, *_):
        ran.append(cells)
        return [grading.Outcome() for _ in cells]

    def run(*flags, source=tiny.source, handed=batch.handed):
        return sdelab("homework", "grade", source, handed, "-o", run.out, *LIMITS, *flags)

    monkeypatch.setattr(grading, "run_cells", run_cells)
    run.out, run.ran = tmp_path / "out", ran
    return run


@pytest.mark.parametrize(
    ("student", "notes"),
    [
        ("Zoë Tëst Ünit (4021)", []),
        (
            "testcanvas (77)",
            ["late", "tiny-1.ipynb was graded", "q1 is there 2 times", "q1_test is missing"]
            + ["q2 was changed from code to markdown", "why is missing"],
        ),
        ("loops", ["q1: Stopped: the cell ran for more than 3 s", "an added cell: Stopped"]),
        ("crashes", ["exited in this cell.; an added cell: Python crashed"]),
        ("memory", ["0.15 GB of memory"]),
    ],
)
def test_right_answers_keep_their_marks(batch, student, notes):
    row = batch.rows[student]
    assert (row["q1_test"], row["q2_test"], row["why"], row["out_of"]) == ("2", "3", "", "9")
    assert (row["status"], row["score"]) == ("awaiting marks", "5")
    assert all(note in row["notes"] for note in notes) and bool(notes) == bool(row["notes"])


def test_a_blank_notebook_is_a_real_zero(batch):
    assert [batch.rows["blank"][key] for key in ("status", "score", "why")] == ["graded", "0", "0"]


@pytest.mark.parametrize(
    ("student", "reason"),
    [
        ("pdf", "the file is not a Jupyter notebook"),
        ("empty", "the file is empty"),
        ("nothing", "no file was handed in"),
        ("other", "the notebook is a copy of another, not a copy of tiny"),
    ],
)
def test_what_cannot_be_graded_has_a_reason_and_no_score(batch, student, reason):
    row = batch.rows[student]
    assert row["status"].startswith(f"could not be graded, because {reason}")
    assert row["score"] == row["q1_test"] == ""
    assert reason in batch.pages[student] and reason in batch.run.out


def test_an_edited_test_is_restored_and_its_hidden_part_gives_the_hint(batch):
    row = batch.rows["edited test"]
    assert (row["q1_test"], row["q2_test"]) == ("0", "3")
    assert "q1_test differs" in row["notes"]
    assert "Mind the sign." in batch.pages["edited test"]


def test_feedback_shows_nothing_secret(batch):
    assert len(batch.pages) == len(batch.rows) == 12
    for page in batch.pages.values():
        assert "SECRET" not in page and "double(-7)" not in page
    assert sum("ValueError: [hidden test]" in page for page in batch.pages.values()) == 1


def test_names_and_answers_stay_text(batch):
    assert batch.rows[f"'=SUM(1,2);'@A1 {MARKUP}"]["q2_test"] == "3"
    assert f"'=SUM(1,2);'@A1 {MARKUP}" in {row["student"] for row in table(batch.out / "marks.csv")}
    (page,) = (page for page in batch.pages.values() if html.escape(FORMULA) in page)
    for text in (page, (batch.out / "answers.html").read_text(encoding="utf-8")):
        assert html.escape(SCRIPT) in text and "$a&lt;b$" in text
        assert SCRIPT not in text and FORMULA not in text and 'href="javascript' not in text


def test_the_marker_sees_the_question_the_rubric_and_every_answer(batch):
    page = (batch.out / "answers.html").read_text(encoding="utf-8")
    for text in (
        "Why is the variance",
        "SECRET answer",
        "SECRET rubric",
        "Café noise.",
        "Retyped.",
    ):
        assert text in page


def test_submissions_are_not_changed(batch):
    assert snapshot(batch.handed) == batch.before
    assert not (batch.handed.parent / "escaped.txt").exists()


def test_a_log_gets_a_few_lines_of_progress_and_a_terminal_the_bar(batch, regrade, monkeypatch):
    assert batch.run.err.splitlines() == [f"Grading: {share}%" for share in (25, 50, 75, 100)]
    monkeypatch.setattr("sdelab.progress._on_terminal", lambda: True)
    assert "\rGrading:   0%|" in regrade().err


def test_marks_count_and_are_kept_without_running_anything(regrade, batch, tiny, tmp_path):
    marks = regrade.out / "marks.csv"
    text = marks.read_text(encoding="utf-8-sig").replace(",", ";")
    text = text.replace("loops;why;4;;", "loops;why;4;2,5;Très bien <i>")
    text += "edited test;q1_test;;1;On appeal;\n" + "left the course;why;;3;;\n"
    marks.write_bytes(text.encode("cp1252"))
    assert "left the course" in regrade().out and not regrade.ran
    rows = grades(regrade.out)
    assert (rows["loops"]["status"], rows["loops"]["score"]) == ("graded", "7.5")
    assert rows["edited test"]["score"] == "4"
    assert "Très bien &lt;i&gt;" in (regrade.out / "feedback/loops.html").read_text("utf-8")

    # Grading one late arrival on its own must not cost the others their marks.
    regrade(handed=tiny.right().save(tmp_path / "late.ipynb"))
    assert len(regrade.ran) == 1
    regrade()
    assert grades(regrade.out) == rows


def test_a_mended_test_or_again_runs_everything(regrade, tiny, tmp_path):
    regrade("--again")
    assert len(regrade.ran) == 9
    mended = tiny.solved().change(6, source="### TEST q2_test 1\nassert area > 3")
    regrade(source=mended.save(tmp_path / "tiny.ipynb"))
    assert len(regrade.ran) == 18 and grades(regrade.out)["loops"]["out_of"] == "7"


def test_a_zip_of_the_folder_gives_the_same_grades(regrade, batch, tmp_path):
    archive = shutil.make_archive(tmp_path / "all", "zip", batch.handed.parent, batch.handed.name)
    regrade(handed=archive)
    assert grades(regrade.out) == batch.rows and not regrade.ran


def test_a_bad_mark_stops_before_anything_is_written(regrade):
    marks = regrade.out / "marks.csv"
    marks.write_bytes(marks.read_bytes().replace(b"loops,why,4,,", b"loops,why,4,40,"))
    before = snapshot(regrade.out)
    run = regrade("--again")
    assert run.status == 2 and "(loops, why): the mark is '40'" in run.err
    assert snapshot(regrade.out) == before


def test_a_folder_serves_one_assignment_and_lies_outside_the_submissions(regrade, tiny, tmp_path):
    other = tiny.solved().save(tmp_path / "other.ipynb")
    assert "holds the grades of tiny" in regrade(source=other).err
    assert "outside the submissions" in regrade(handed=tmp_path).err
    (regrade.out / "sdelab.json").write_text('{"format": 99, "assignment": "tiny"}')
    assert "upgrade" in regrade().err


def test_tests_that_the_model_answers_fail_are_refused(sdelab, tiny, batch, tmp_path):
    source = tiny.of([("code", "### TEST a 1\nassert open('counts.txt').read() == '3'")])
    path = source.save(tmp_path / "data.ipynb")
    command = ("homework", "grade", path, batch.handed / "pdf.ipynb", "-o", tmp_path / "out")
    run = sdelab(*command)
    assert run.status == 2 and "model answers fail a: FileNotFoundError" in run.err
    (tmp_path / "counts.txt").write_text("3")
    assert sdelab(*command, "--data", tmp_path / "counts.txt").status == 0


def test_the_cell_that_holds_the_memory_takes_the_blame(sdelab, tiny, tmp_path):
    modest = HOG.format(14).replace("kept", "mine") + "\narea = math.pi"
    path = tiny.right().add("q1", HOG.format(18)).answer(q2=modest).save(tmp_path / "tiny.ipynb")
    out = sdelab("homework", "check", path, "--memory", 0.3).out
    assert "passed   q2_test" in out and "FAILED   the cell that starts 'import time" in out
