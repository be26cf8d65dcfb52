"""`sdelab copy` never touches a student's work, and delivers each correction once."""

import json
import re
import shutil
from pathlib import Path
from urllib.parse import unquote

import nbformat
import pytest

from sdelab.course import copies

ROOT = Path(__file__).parents[2]
LESSONS = [path.name for path in copies.lessons()]


def test_copy_gives_the_lessons_and_never_overwrites(sdelab, tmp_path):
    folder = tmp_path / "my course" / "week 1"
    assert sdelab("copy", folder).status == 0
    assert sorted(path.name for path in folder.glob("[!.]*")) == LESSONS
    mine, lost = folder / LESSONS[0], folder / LESSONS[1]
    mine.write_text("my work")
    lost.unlink()
    assert f"left as they are: {len(LESSONS) - 1}" in sdelab("copy", folder).out
    assert mine.read_text() == "my work"
    assert lost.read_bytes() == (ROOT / "notebooks" / lost.name).read_bytes()
    run = sdelab("copy", mine)
    assert run.status == 2 and "is a file" in run.err


@pytest.fixture(scope="module")
def light_lessons(tmp_path_factory):
    """The package's lessons, all but one without the figures that are most of their size."""
    folder = tmp_path_factory.mktemp("lessons")
    for lesson in copies.lessons():
        shutil.copyfile(lesson, folder / lesson.name)
        if lesson.name != LESSONS[1]:
            edit(folder / lesson.name, clear_outputs)
    return folder


@pytest.fixture
def shipped(light_lessons, tmp_path, monkeypatch):
    """The lessons, in a folder where a test may correct them."""
    folder = shutil.copytree(light_lessons, tmp_path / "shipped")
    monkeypatch.setattr(copies, "lessons", lambda: sorted(folder.glob("*.ipynb")))
    return folder


@pytest.fixture(params=["with a record", "from 0.1"])
def mine(request, shipped, sdelab, tmp_path):
    """A student's folder, in which two lessons have been worked through."""
    folder = tmp_path / "my léçons"
    sdelab("copy", folder)
    if request.param == "from 0.1":
        (folder / copies.RECORD).unlink()
    for name in LESSONS[1:3]:
        edit(folder / name, work)
    return folder


def edit(path, change):
    notebook = json.loads(path.read_bytes())
    change(notebook["cells"])
    path.write_text(json.dumps(notebook), encoding="utf-8")


def clear_outputs(cells):
    for cell in cells:
        cell.get("outputs", []).clear()


def work(cells):
    clear_outputs(cells)
    for cell in cells:
        if "exercise" in cell["metadata"].get("tags", []):
            cell["source"] = "answer = 42"
    cells.append({"cell_type": "markdown", "metadata": {}, "source": "My notes"})


def correct(cells):
    cells[0]["source"].append(" Corrected.")


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*.ipynb")}


def test_work_and_new_outputs_are_no_correction(mine, shipped, sdelab):
    edit(shipped / LESSONS[1], clear_outputs)
    before = contents(mine)
    assert "orrected" not in sdelab("copy", mine).out.replace(str(mine), "")
    assert contents(mine) == before


@pytest.mark.parametrize("name", [LESSONS[1], "week 1 (mine).ipynb"])
def test_a_correction_arrives_once_and_its_links_work(mine, shipped, sdelab, name):
    (mine / LESSONS[1]).rename(mine / name)
    edit(shipped / LESSONS[1], correct)
    before = contents(mine)
    assert f"copied them: {Path(LESSONS[1]).stem}.\n" in sdelab("copy", mine).out
    (newer,) = mine.glob("corrected-*")
    after = contents(mine)
    assert before.items() <= after.items()
    assert all(after[newer / n] == (shipped / n).read_bytes() for n in LESSONS)
    nbformat.validate(json.loads(after[newer / copies.NOTE]))
    links = {
        unquote(link)
        for path in newer.iterdir()
        for link in re.findall(r"\]\(([^)\s]+\.ipynb)", path.read_text(encoding="utf-8"))
    }
    assert f"../{name}" in links and all((newer / link).exists() for link in links)

    assert "Corrected" not in sdelab("copy", mine).out
    assert contents(mine) == after
    shutil.rmtree(newer)
    assert "Corrected" not in sdelab("copy", mine).out


def test_a_second_correction_leaves_the_first_alone(mine, shipped, sdelab):
    edit(shipped / LESSONS[1], correct)
    sdelab("copy", mine)
    edit(next(mine.glob("corrected-*")) / LESSONS[1], work)
    before = contents(mine)
    edit(shipped / LESSONS[2], correct)
    assert f"copied them: {Path(LESSONS[2]).stem}.\n" in sdelab("copy", mine).out
    assert before.items() <= contents(mine).items()
    assert len(list(mine.glob("corrected-*"))) == 2


def test_a_new_or_deleted_lesson_is_simply_copied(mine, shipped, sdelab):
    (mine / LESSONS[3]).unlink()
    edit(shipped / LESSONS[3], correct)
    (shipped / "99_new.ipynb").write_text('{"cells": [{"source": "# New", "metadata": {}}]}')
    assert f"{mine}: 2." in sdelab("copy", mine).out
    assert not list(mine.glob("corrected-*"))


def test_with_a_record_a_student_may_rewrite_any_cell(shipped, sdelab, tmp_path):
    sdelab("copy", tmp_path)
    edit(tmp_path / LESSONS[0], correct)
    assert "Corrected" not in sdelab("copy", tmp_path).out


@pytest.mark.parametrize("junk", [b"", b"[1]", b"\xff\xfe{", b'{"cells": 3}', b'{"cells": [3]}'])
def test_broken_files_are_no_obstacle(shipped, sdelab, tmp_path, junk):
    for name in (copies.RECORD, "other.ipynb", LESSONS[0]):
        (tmp_path / name).write_bytes(junk)
    assert f"copied them: {Path(LESSONS[0]).stem}.\n" in sdelab("copy", tmp_path).out
    assert (tmp_path / LESSONS[0]).read_bytes() == junk


def test_a_full_disk_puts_the_correction_off(mine, shipped, sdelab, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    edit(shipped / LESSONS[1], correct)
    before = contents(mine)
    with monkeypatch.context() as patch:
        patch.setattr(copies, "_note", full)
        run = sdelab("copy", mine)
    assert run.status == 0 and "No space" in run.out and contents(mine) == before
    assert "Corrected" in sdelab("copy", mine).out
