import json
import subprocess
import sys

WITHOUT_NBGRADER = """
import sys
sys.modules["nbgrader"] = None
from sdelab.course.cli import main
sys.exit(main())
"""


def test_a_finished_notebook_passes_without_nbgrader(tiny, tmp_path):
    path = tiny.right().save(tmp_path / "tiny.ipynb")
    before = path.read_bytes()
    command = [sys.executable, "-c", WITHOUT_NBGRADER, "homework", "check", path]
    run = subprocess.run(command, capture_output=True, text=True)
    assert (run.returncode, run.stderr) == (0, "")
    assert run.stdout.count("passed") == 2 and "Ready to hand in" in run.stdout
    assert path.read_bytes() == before


def test_failures_blanks_and_damage_are_listed(sdelab, tiny, tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONOPTIMIZE", "1")  # which must not turn the tests' asserts off
    work = tiny.blank().answer(q1="double = abs", q1_test="pass").delete("q2_test")
    work.add("q1", "import sdelab as sl\nsl.check.close(1, 2, hint='Count again.')")
    run = sdelab("homework", "check", work.save(tmp_path / "tiny.ipynb"))
    assert run.status == 1
    for text in (
        "  Your answer, 1, is not right. Count again.",
        "FAILED   q1_test\n         Twice one is two.",
        "FAILED   q2_test",
        "BLANK    why",
        "DAMAGED  cell q1_test differs",
        "DAMAGED  cell q2_test is missing",
    ):
        assert text in run.out


def test_a_test_does_not_overwrite_the_students_names(sdelab, tiny, tmp_path, no_kernel):
    source = tiny.solved().change(3, source="### TEST q1_test 2\nfor x in (1, 2): double(x)")
    sdelab("homework", "release", source.save(tmp_path / "hw.ipynb"), "-o", tmp_path / "out")
    work = type(source)(json.loads((tmp_path / "out" / "hw.ipynb").read_bytes()))
    work.answer(q1="x = math.pi\ndouble = lambda y: 2 * y", q2="area = x", why="Noise.")
    assert sdelab("homework", "check", work.save(tmp_path / "mine.ipynb")).status == 0


def test_other_notebooks_and_later_formats_are_refused(sdelab, tiny, tmp_path):
    plain = tiny.of([("code", "1")]).save(tmp_path / "plain.ipynb")
    assert "no graded cell" in sdelab("homework", "check", plain).err
    later = tiny.right()
    later.raw["metadata"]["sdelab"]["format"] = 2
    assert "upgrade" in sdelab("homework", "check", later.save(tmp_path / "later.ipynb")).err
    assert "--timeout" in sdelab("homework", "check", plain, "--timeout", 0).err
