import json
import re
from pathlib import Path

import nbformat
import pytest
from nbgrader.nbgraderformat import MetadataValidator

from sdelab.course import cli

ROOT = Path(__file__).parents[2]
ASSIGNMENTS = sorted((ROOT / "notebooks" / "homework").glob("*.ipynb"))
MANUAL = (ROOT / "docs" / "teaching.md").read_text(encoding="utf-8")
ANSWER, TEST = "### ANSWER a\n", "### TEST t 1\n"


@pytest.fixture
def release(sdelab, tmp_path, monkeypatch):
    monkeypatch.setattr("sdelab.course.homework.release.run_cells", lambda *_: [])

    def run(notebook):
        path = notebook if isinstance(notebook, Path) else notebook.save(tmp_path / "hw.ipynb")
        done = sdelab("homework", "release", path, "-o", tmp_path / "out")
        done.file = tmp_path / "out" / path.name
        return done

    return run


def test_nothing_secret_is_released_wherever_it_was_stored(tiny, release):
    source = tiny.solved()
    source.raw["metadata"]["widgets"] = {"state": "SECRET"}
    source.change(2, outputs=[{"output_type": "stream", "name": "stdout", "text": "SECRET"}])
    source.change(0, metadata={"note": "SECRET"})
    source.change(4, attachments={"a b.png": {"image/png": "SHOWN"}, "c": {"image/png": "SECRET"}})
    rubric = "### BEGIN MARK SCHEME\nSECRET ![](attachment:c)\n### END MARK SCHEME"
    source.change(4, source=f"![](attachment:a%20b.png)\n{rubric}")
    source.add(8, "### WRITTEN unmarked 1.5\nSECRET, with no markers", "markdown")
    run = release(source)
    assert "SECRET" not in run.file.read_text("utf-8") and "SHOWN" in run.file.read_text("utf-8")
    assert "worth 10.5 points" in run.out
    notebook = nbformat.read(run.file, as_version=4)
    MetadataValidator().validate_nb(notebook)
    assert notebook.cells[2].source == "def double(x):\n    ...  # YOUR CODE HERE"
    assert notebook.cells[3].metadata.editable is False
    assert notebook.cells[8].source == notebook.cells[9].source == "YOUR ANSWER HERE"


def test_released_code_is_tagged_so_that_run_all_goes_on_past_a_failure(tiny):
    code = [cell for cell in tiny.blank().cells if cell["cell_type"] == "code"]
    assert [cell["metadata"]["tags"] for cell in code] == [["raises-exception"]] * 5


def test_a_folded_cell_is_released_folded(tiny, release):
    source = tiny.solved()
    source.change(3, metadata={"jupyter": {"source_hidden": True, "note": "SECRET"}})
    cells = nbformat.read(release(source).file, as_version=4).cells
    folded = {
        i: cell.metadata.jupyter for i, cell in enumerate(cells) if "jupyter" in cell.metadata
    }
    assert folded == {3: {"source_hidden": True}}


def test_extra_credit_is_not_part_of_the_maximum(tiny, release):
    assert "worth 6 " in release(tiny.solved().change(6, metadata={"tags": ["extra-credit"]})).out


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (ANSWER + "### BEGIN SOLUTION\nx = 1", "has no END SOLUTION"),
        (ANSWER + "x = 1\n### END SOLUTION", "out of place"),
        (ANSWER + "### BEGIN SOLUTION\n### BEGIN SOLUTION\n### END SOLUTION", "out of place"),
        (ANSWER + "x = 1  ### BEGIN SOLUTION\n### END SOLUTION", "a line to itself"),
        (TEST + "### BEGIN HIDDEN TEST\nx\n### END HIDDEN TEST", "cannot read"),
        (TEST + "# begin hidden tests\nx\n# end hidden tests", "cannot read"),
        (TEST + "### BEGIN_HIDDEN_TESTS\nx\n### END_HIDDEN_TESTS", "cannot read"),
        (TEST + "### BEGIN RUBRIC\nx\n### END RUBRIC", "cannot read"),
        (TEST + "### BEGIN HIDDEN TESTS\n### BEGIN MARK SCHEME\n### END HIDDEN TESTS", "of place"),
        ("### BEGIN SOLUTION\nx = 1\n### END SOLUTION", "belongs in an ANSWER"),
        (TEST + "### BEGIN SOLUTION\nx = 1\n### END SOLUTION", "belongs in an ANSWER"),
        (ANSWER + "### BEGIN HIDDEN TESTS\nx\n### END HIDDEN TESTS", "belong in a TEST"),
        ("### ANSWER q1\nx = 1", "also called 'q1'"),
        ("### TEST t\nassert x", "cannot read '### TEST t'"),
        ("### answer q9\nx = 1", "cannot read"),
        ("import os\n### ANSWER q9\nx = 1", "first line"),
        (TEST + "assert x\n### ANSWER q9\nx = 1", "its own cell"),
        (TEST + "assert x\n### TEST u 2\nassert y", "its own cell"),
        (TEST + "with sl.check.exercise():\n    sl.check.that(x)", "could never fail"),
    ],
)
def test_a_malformed_source_is_refused(tiny, release, text, message):
    run = release(tiny.solved().add(8, text))
    assert run.status == 2 and "cell 10" in run.err and message in run.err
    assert not run.file.exists()


def test_ordinary_comments_are_not_taken_for_markers(tiny, release):
    text = "# the solution\n# Begin simulation\n# END of the loop\n### Test it\nx = 1"
    assert release(tiny.solved().add(8, text)).status == 0


@pytest.mark.parametrize("points", [-1, "two", None, float("nan")])
def test_unsound_points_are_refused(tiny, release, points):
    meta = {"nbgrader": {"grade": True, "grade_id": "t", "points": points}}
    assert release(tiny.solved().change(1, metadata=meta)).status == 2


def test_what_is_no_source_is_refused(tiny, release, tmp_path):
    assert "released copy" in release(tiny.blank()).err
    assert "no graded cell" in release(tiny.of([("code", "1")])).err
    assert "no notebook file" in release(tmp_path / "absent.ipynb").err


def test_the_source_is_never_overwritten(tiny, release, tmp_path):
    source = tiny.solved().save(tmp_path / "out" / "hw.ipynb")
    assert "would overwrite" in release(source).err and "SECRET" in source.read_text("utf-8")


def test_nothing_is_released_if_the_solutions_fail_a_test(sdelab, tiny, tmp_path, no_kernel):
    source = tiny.solved().change(6, source="### TEST q2_test 3\nassert area == 3")
    run = sdelab("homework", "release", source.save(tmp_path / "hw.ipynb"), "-o", tmp_path / "out")
    assert run.status == 2 and "model answers fail q2_test" in run.err
    assert not (tmp_path / "out").exists()


def test_a_missing_extra_names_the_install_command(tiny, release, monkeypatch):
    monkeypatch.setattr(cli, "find_spec", lambda name: None)
    assert 'pip install ".[teach]"' in release(tiny.source).err


@pytest.mark.parametrize("path", ASSIGNMENTS, ids=lambda path: path.stem)
def test_our_assignments_release(release, path):
    run = release(path)
    assert run.status == 0, run.err
    text = run.file.read_text(encoding="utf-8")
    assert "YOUR ANSWER HERE" in text and "BEGIN " not in text
    assert not any(cell.get("outputs") for cell in json.loads(text)["cells"])


def test_the_plan_in_the_manual_gives_what_each_lesson_says_it_needs():
    plan = dict(re.findall(r"(?m)^\| \w+ \| (\d+) [^|]+\| ([\d, ]+) \|", MANUAL))
    needs = {}
    for path in sorted(ROOT.glob("notebooks/*.ipynb"))[2:]:
        sentence = re.search(r"\*\*You need\*\*.*", path.read_text(encoding="utf-8"))[0]
        linked = sorted({int(number) for number in re.findall(r"\]\((\d\d)_", sentence)})
        needs[str(int(path.name[:2]))] = ", ".join(map(str, linked))
    assert needs and plan == needs


def test_the_example_in_the_manual_is_a_working_assignment(tiny, release):
    blocks = re.findall(r"```(python|markdown)\n(.*?)```", MANUAL, re.DOTALL)
    run = release(tiny.of([(kind.replace("python", "code"), text) for kind, text in blocks]))
    assert "worth 5 points" in run.out and "no memory" not in run.file.read_text("utf-8")
    answer, test = (text for kind, text in blocks if kind == "python")
    seeded = answer.replace("default_rng()", "default_rng(1)")
    exec(seeded + test, {})
    with pytest.raises(AssertionError, match="not the rate"):
        exec(seeded.replace("1 / rate", "rate") + test, {})
