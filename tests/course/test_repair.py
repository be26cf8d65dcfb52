import json

import pytest

from sdelab.course.homework.notebook import cells_of, parse
from sdelab.course.homework.repair import repair


def mended(tiny, work):
    return repair(cells_of(tiny.blank().raw), cells_of(work.raw))


def run(script):
    """Run the script's code, whose tests raise if an answer was lost or undone."""
    names = {}
    for cell in script.cells:
        if cell.kind == "code":
            exec(cell.source, names)
    return [cell.name for cell in script.cells if cell.role == "test"]


def without(*keys):
    def strip(work, answers):
        for cell in work.cells:
            cell.update({key: {"id": "", "metadata": {}}[key] for key in keys})

    return strip


WRONG = "double = abs"
EDITS = {
    "no names": without("metadata"),
    "no ids": without("id"),
    "neither": without("id", "metadata"),
    "reversed": lambda work, answers: work.cells.reverse(),
    "all twice": lambda work, answers: work.cells.extend(list(work.cells)),
    "scratch copy above": lambda work, answers: work.duplicate("q1", 0, WRONG),
    "scratch copy at the end": lambda work, answers: work.duplicate("q1", "why", WRONG),
    "blank copy below": lambda work, answers: work.duplicate(
        "q1", "q1", "def double(x):\n    ...  # YOUR CODE HERE"
    ),
    "typed anew": lambda work, answers: work.delete("q1").add(1, answers["q1"]),
    "typed above the blank": lambda work, answers: work.add(4, answers["q2"]).answer(
        q2="area = ...\n...  # YOUR CODE HERE"
    ),
    "turned raw": lambda work, answers: work.change("q1", cell_type="raw"),
    "prose turned code": lambda work, answers: work.change("why", cell_type="code"),
    "test turned prose": lambda work, answers: work.change("q1_test", cell_type="markdown"),
    "imports deleted": lambda work, answers: work.delete(1),
    "junk metadata": lambda work, answers: work.change("q1", metadata={"nbgrader": 3, "tags": 1}),
}


@pytest.mark.parametrize("edit", EDITS)
def test_right_answers_survive(tiny, edit):
    work = tiny.right()
    EDITS[edit](work, tiny.answers)
    script = mended(tiny, work)
    assert run(script) == ["q1_test", "q2_test"]
    assert "Noise." in [cell.source for cell in script.around("why")]


def test_an_answer_typed_into_the_question_is_marked(tiny):
    script = mended(tiny, tiny.blank().change(7, source="Why is the variance $2t$? Noise."))
    written = script.around("why")
    assert "Noise." in written[1].source and not script.unanswered(written[0])


def test_a_student_cannot_change_the_points_or_add_a_test(tiny):
    work = tiny.right().add("why", "pass")
    work.cells[3]["metadata"]["nbgrader"]["points"] = 100
    work.cells[-1]["metadata"] = {"nbgrader": {"grade": True, "grade_id": "more", "points": 9}}
    assert sum(cell.points for cell in mended(tiny, work).cells) == 9


def test_a_stray_byte_does_not_spoil_the_rest():
    data = '{"cells": [{"source": "α = 1  # caf?"}]}'.encode().replace(b"?", b"\xe9")
    assert cells_of(parse(data))[0].source == "α = 1  # café"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_any_encoding_is_read(tiny, encoding):
    text = json.dumps(tiny.right().answer(why="Café\r\n± 1").raw, ensure_ascii=False)
    assert cells_of(parse(text.encode(encoding)))[-1].source == "Café\n± 1"
