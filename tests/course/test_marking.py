"""A term's marking: late work, new answers, penalties, slips, and a source that gets mended."""

import re

import pytest

LONG = """def double(x):
    total, steps = 0, []
    for part in (x, x):
        steps.append(part * 1 + 0)
        if len(steps) > 2 or part is None:
            raise ValueError([total, part])
    total = sum(step for step in steps) + min(0, len(steps))
    return total"""
PROSE = (
    "Each step adds an independent kick, and variances of independent kicks add, so after a time t "
    "the walker has gathered twice t of them, whichever way each happened to push it."
)


@pytest.fixture
def marked(course):
    course.hand_in("bo.ipynb", "cy.ipynb").grades()
    course.mark("bo", 3, "Say why.")
    course.mark("cy", 1)
    assert course.grades()["bo"]["score"] == "8"
    return course


def test_a_new_answer_awaits_marks_with_the_old_one_shown(marked):
    stale = (marked.out / "marks.csv").read_bytes()
    marked.hand_in("bo.ipynb", why="Better.").hand_in("cy.ipynb", q2="area = math.pi")
    for _ in range(2):  # the second time, a spreadsheet has saved the old marks back
        rows = marked.grades()
        assert (rows["bo"]["status"], rows["bo"]["why"]) == ("awaiting marks", "")
        assert (rows["cy"]["status"], rows["cy"]["why"]) == ("graded", "1")
        assert marked.table("marks.csv")[0]["earlier"] == "was 3: Say why."
        assert "was 3" in rows["bo"]["notes"] and "was 3: Say why." in marked.page()
        assert "Say why." not in marked.page("feedback/bo.html")
        (marked.out / "marks.csv").write_bytes(stale)
    marked.grades()
    marked.mark("bo", 3)
    assert marked.grades()["bo"]["score"] == "8"
    (marked.out / "marks.csv").write_bytes(stale)  # the same mark, with `earlier` tidied away
    assert marked.grades()["bo"]["score"] == "8"


def test_an_answer_that_was_taken_out_gets_no_zero_unseen(marked):
    assert marked.hand_in("bo.ipynb", why="").grades()["bo"]["status"] == "awaiting marks"


def test_a_test_that_was_overruled_awaits_marks_once_the_code_is_new(marked):
    marked.mark("bo", 1, question="q1_test")
    assert marked.grades()["bo"]["q1_test"] == "1"
    assert marked.hand_in("bo.ipynb", q2="area = math.pi").grades()["bo"]["q1_test"] == ""


@pytest.mark.parametrize(("mark", "score"), [("-2", 6), ("−10%", 7.1), ("0,5", 8.5), ("-9", 0)])
def test_an_adjustment_counts_and_the_student_sees_it(marked, mark, score):
    marked.mark("bo", mark, "Two days late.", "Adjustment")
    rows = marked.grades()
    assert float(rows["bo"]["score"]) == score and rows["cy"]["adjustment"] == ""
    points = f"{float(rows['bo']['adjustment']):+g}"
    assert f"Adjustment: {points} points.</b> Two days late." in marked.page("feedback/bo.html")


def test_a_penalty_entered_twice_counts_once_and_says_so(marked):
    with open(marked.out / "marks.csv", "a") as file:
        file.write("bo,adjustment,,-1,A day late.,\n" * 2)
    assert marked.grades()["bo"]["score"] == "7" and "name it adjustment 2" in marked.said


@pytest.mark.parametrize("lines", [None, 0, 1, 2])
def test_marks_that_have_gone_stop_the_command(marked, lines):
    path = marked.out / "marks.csv"
    path.write_bytes(b"".join(path.read_bytes().splitlines(True)[:lines]))
    if lines is None:
        path.unlink()
    run = marked.grade()
    assert run.status == 2 and "backups" in run.err


def test_marks_typed_into_grades_csv_are_copied(marked):
    path = marked.out / "grades.csv"
    marked.grades()
    assert "was edited" not in marked.said
    path.write_bytes(typed := path.read_bytes().replace(b",8,", b",9,"))
    assert marked.grades()["bo"]["score"] == "8" and "was edited" in marked.said
    assert [copy.read_bytes() for copy in marked.out.glob("backups/grades-*")] == [typed]


def test_the_page_and_the_sheet_keep_one_order(course, tiny, tmp_path):
    course.source = tiny.solved().add(8, "### WRITTEN more 1").save(tmp_path / "tiny.ipynb")
    course.hand_in("bo.ipynb", "cy.ipynb").grades()
    course.hand_in("al.ipynb").grades()
    shown = re.findall(r'<h3><a href="feedback/(\w+).html#(\w+)', course.page())
    assert shown == [(row["student"], row["question"]) for row in course.table("marks.csv")]
    assert len(shown) == 6


def forget_release(work):
    del work.raw["metadata"]["sdelab"]


def through_colab(work):
    forget_release(work)
    for cell in work.cells:
        cell["metadata"]["id"] = cell.pop("id", "new")


@pytest.mark.parametrize("editor", [id, forget_release, through_colab])
def test_mending_the_source_blames_no_student_and_loses_no_mark(course, tiny, tmp_path, editor):
    works = {
        "right": tiny.right(),
        "blank": tiny.blank(),
        "above": tiny.right().answer(why="YOUR ANSWER HERE").add(7, "Up here.", "markdown"),
        "edited": tiny.right().answer(q1_test="pass"),
    }
    for name, work in works.items():
        editor(work)
        work.save(course.handed / f"{name}.ipynb")
    course.grades()
    course.mark("right", 4)
    mended = tiny.solved().change(7, source="Why does the variance grow as $2t$?")
    mended.add(7, "unit = 1").add(6, "### TEST q2_more 1\nassert area > 3")
    mended.change(3, source="### TEST q1_test 2\nassert double(3) == 6")
    mended.change(1, source="import math\nimport cmath")
    course.source = mended.save(tmp_path / "tiny.ipynb")
    rows = course.grades()
    assert {name: (row["score"], row["status"], row["notes"]) for name, row in rows.items()} == {
        "right": ("10", "graded", ""),
        "blank": ("0", "graded", ""),
        "above": ("6", "awaiting marks", ""),
        "edited": ("6", "awaiting marks", "cell q1_test differs from the assignment"),
    }
    assert "Up here." in course.page() and "Why is the variance" not in course.page()


def test_long_answers_that_are_the_same_are_pointed_out_to_the_instructor_alone(
    course, tiny, tmp_path
):
    solution = f"### WRITTEN why 4\n=== BEGIN SOLUTION ===\n{PROSE}\n=== END SOLUTION ==="
    course.source = tiny.solved().change(8, source=solution).save(tmp_path / "tiny.ipynb")
    course.hand_in("ann.ipynb", q1=LONG)
    course.hand_in("ben.ipynb", q1=LONG.replace("steps", "bits").replace(":\n", ":  # mine\n"))
    course.hand_in("cat.ipynb", why=PROSE.upper().replace(" IT.", " them!"))
    course.hand_in("dan.ipynb", "eve.ipynb", why="Independent variances add.")
    rows = course.grades()
    assert [row["notes"] for row in rows.values()] == [
        "q1: same or nearly the same as ben",
        "q1: same or nearly the same as ann",
        "why: same or nearly the same as the published solutions",
        "",
        "",
    ]
    assert {row["score"] for row in rows.values()} == {"5"}
    assert "the same" not in course.page("feedback/ann.html")
