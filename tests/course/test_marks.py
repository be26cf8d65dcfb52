import pytest

from sdelab import SdelabError
from sdelab.course.homework.marks import Mark, MarkSheet, Past, key_of
from sdelab.course.homework.notebook import Cell

WHY = Cell("markdown", "", "why", "written", 4)
STUDENTS = ["007", "Тест", "new"]
HEADING = "student,question,out_of,mark,comment,key\n"
# As a spreadsheet leaves it: one name turned into a number, and one outside its code page.
SAVED = (
    "Student|Question|out_of|Mark|comment|key|mine\r\n"
    f'7|why|4|"2,5"|"Très; bien,\nvraiment"|{key_of("007")}|x\r\n||||||\r\n'
    f"????|Why|4| 0 ||{key_of('Тест')}\r\ngone|why|4|3|||\r\n"
)
MARKS = {("007", "why"): Mark(2.5, "Très; bien,\nvraiment"), ("Тест", "why"): Mark(0)}


def read(path):
    return MarkSheet(path, [WHY], STUDENTS, Past())


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("delimiter", ",;\t")
@pytest.mark.parametrize("title", ["", 'sep=;\r\n"Marks for\nweek 1"\r\n'])
def test_marks_survive_a_spreadsheet_and_new_rows(tmp_path, encoding, delimiter, title):
    path, saved = tmp_path / "marks.csv", (title + SAVED.replace("|", delimiter)).encode(encoding)
    path.write_bytes(saved)
    sheet = read(path)
    assert sheet.marks == MARKS
    assert any("not UTF-8" in notice for notice in sheet.notices) == (encoding == "cp1252")
    sheet.add_rows([(student, WHY) for student in STUDENTS])
    again = read(path)
    assert again.marks == MARKS | {("new", "why"): Mark()} and again.rows == sheet.rows
    assert "(gone, why) is kept" in again.notices[0]
    assert [backup.read_bytes() for backup in tmp_path.glob("backups/*")] == [saved]


def test_a_complete_file_is_not_touched(tmp_path):
    path = tmp_path / "marks.csv"
    path.write_text(HEADING + "007,why,4,1\n")
    read(path).add_rows([("007", WHY)])
    assert path.read_text() == HEADING + "007,why,4,1\n"


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        *((f"007,why,4,{mark},,", "from 0 to 4") for mark in ("4.5", "-1", "nan", "1/2", "02-May")),
        (f"007,why,4,2,5,,{key_of('007')}", "more cells than the heading"),
        ('007,why,4,2,"unclosed,\nnew,why,4,3,,', "quotation mark"),
        (f"new,why,4,1,,{key_of('007')}", "belong to different students"),
        (f"newt,why,4,1,,{key_of('007')}", "belong to different students"),
        (f"тест,why,4,,,{key_of('007')}", "belong to different students"),
        (f"8,why,4,1,,{key_of('007')}", "belong to different students"),
        (f"new,why,4,1,,{key_of('absent')}", "belong to different students"),
        ("new,why,4,,,3", "belong to different students"),
        ("neww,why,4,3,,", "whose mark is it.*such as new"),
        (",why,4,3,,", "whose mark is it"),
        ("new,wy,4,3,,", "no such question"),
        ("new,3,4,,,", "no such question"),
        *((f"new,why,4,,{text},", "under comment") for text in ("3", '"2,5"', "3/4", "3 good")),
        ("new,why,4,2,3,", "under comment"),
        ("new,why,3,,,", "under out_of"),
        ('"new,why,4,3,,"', "all in one cell"),
        ("new;why;4;3;;", "all in one cell"),
        (f"new,why,4,,{key_of('new')}", "out of place"),
        ("new,adjustment,,-50,,", "from -4 to 4"),
        ("007,why,4,1,,\n007,why,4,2,,", "row 3 .* disagrees"),
    ],
)
def test_a_doubtful_mark_is_refused(tmp_path, rows, message):
    (tmp_path / "marks.csv").write_text(HEADING + rows, encoding="utf-8")
    with pytest.raises(SdelabError, match=message):
        read(tmp_path / "marks.csv")


@pytest.mark.parametrize("saved", [b"007,why,4,1", b"PK\x03\x04\x00\xff"])
def test_a_file_without_the_heading_is_refused(tmp_path, saved):
    (tmp_path / "marks.csv").write_bytes(saved)
    with pytest.raises(SdelabError, match="no heading"):
        read(tmp_path / "marks.csv")


@pytest.mark.parametrize(
    ("student", "saved"),
    [("Zoë Ł", "Zo? L"), ("Zoë", "ZoÃ«"), ("123456789012", "1.23457E+11"), ("mar1", "01-Mar")]
    + [("true", "TRUE"), ("=a", "'=a"), ("a", "")],
)
def test_a_name_that_a_spreadsheet_garbled_goes_by_its_key(tmp_path, student, saved):
    path = tmp_path / "marks.csv"
    path.write_text(f"{HEADING}{saved},why,4,3,,{key_of(student)}", encoding="utf-8")
    assert MarkSheet(path, [WHY], [student, "b"], Past()).marks == {(student, "why"): Mark(3)}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"new,why,4,3,,{key_of('new')}\n{HEADING}", "above the heading"),
        (HEADING.replace("key", "key,Score") + "new,why,4,,,,3", "under score"),
        ("", "is empty"),
        (f'"{HEADING.strip()}"\n"new,why,4,3,,"', "all in one cell"),
    ],
)
def test_a_mark_outside_the_table_is_refused(tmp_path, text, message):
    (tmp_path / "marks.csv").write_text(text)
    with pytest.raises(SdelabError, match=message):
        read(tmp_path / "marks.csv")


@pytest.mark.parametrize(
    "name", ["marks.xlsx", "marks (1).csv", "Copy of marks.CSV", "marks.csv.txt"]
)
def test_marks_saved_under_another_name_are_refused(tmp_path, name):
    (tmp_path / "marks.csv").write_text(HEADING)
    (tmp_path / ".~lock.marks.csv#").write_text("open")
    read(tmp_path / "marks.csv")
    (tmp_path / name).write_text(HEADING + "new,why,4,3,,")
    with pytest.raises(SdelabError, match="would not count"):
        read(tmp_path / "marks.csv")
