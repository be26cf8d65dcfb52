"""Handing marks back. The exports follow each platform's form, with made-up names."""

import zipfile

import pytest

# Ann has 8 of 9, her namesake 6, and Bo awaits a mark. <1> and <2> are where the marks go.
CANVAS = (
    "Student,ID,SIS User ID,SIS Login ID,Section,Quiz (7),Homework 1 (8),Current Score\n"
    ",,,,,,Manual Posting,\n    Points Possible,,,,,5.00,18.00,(read only)\n"
    '"Lée, Ann",12,0011,al2,A,4.00,<2>,80.00\n"Lée, Ann",11,0012,al1,A,,<1>,\n'
    '"Roe, Bo",13,0013,br,A,,,\n"Absent, Cy",14,0014,ca,A,EX,,\n'
)
MOODLE = (
    '\ufeffIdentifier,"Full name",Status,Grade,"Maximum grade","Grade can be changed",Feedback\r\n'
    '"Participant 12","Ann Lée",Submitted,<2>,18.00,Yes,"Two ""lines""\nhere"\r\n'
    '"Participant 11","Ann Lée",Submitted,<1>,18.00,Yes,\r\n'
    '"Participant 13","Bo Roe",Submitted,,18.00,Yes,\r\n"Participant 14","Cy Absent",,,18.00,Yes,'
)
BLACKBOARD = (
    '"Last Name"\t"First Name"\t"Username"\t"Total [Total Pts: up to 18 Score] |7"\t'
    '"Homework 1 [Total Pts: 18 Score] |8"\r\n"Lée"\t"Ann"\t"al2"\t""\t"<2>"\r\n'
    '"Lée"\t"Ann"\t"al1"\t""\t"<1>"\r\n"Roe"\t"Bo"\t"br"\t""\t"Needs Grading"\r\n'
    '"Absent"\t"Cy"\t"ca"\t""\t""\r\n'
)
BRIGHTSPACE = (
    "OrgDefinedId,Last Name,First Name,Homework 1 Points Grade <Numeric MaxPoints:18 Weight:5>,"
    "End-of-Line Indicator\r\n#11,Fay,Di,<2>,#\r\n#0012,Lée,Ann,<1>,#\r\n#0013,Roe,Bo,,#\r\n"
    "#0014,Absent,Cy,,#\r\n"
)
D2L = "{}-9 - {} - Oct 1, 2026 1159 PM/{}"
CLASSES = {
    "Canvas": (
        CANVAS,
        "cp1252",
        ["léeann_11_901_hw.ipynb", "léeann_LATE_12_902_hw.ipynb", "roebo_13_903_hw.ipynb"],
        ["léeann_11_901_feedback.html", "léeann_LATE_12_902_feedback.html"],
    ),
    "Moodle": (
        MOODLE,
        "utf-8",
        [f"{x}_assignsubmission_file/hw.ipynb" for x in ("Ann Lée_11", "Ann Lée_12", "Bo Roe_13")],
        [f"Ann Lée_{n}_assignsubmission_file_feedback.html" for n in (11, 12)],
    ),
    "Blackboard": (
        BLACKBOARD,
        "utf-16",
        [f"Homework 1_{u}_attempt_2026-10-01-23-10-05_hw.ipynb" for u in ("al1", "al2", "br")],
        ["al1.html", "al2.html"],
    ),
    "Brightspace": (  # the number in Ann's folder is by chance Di's in the export
        BRIGHTSPACE,
        "utf-8-sig",
        [D2L.format(*x, "hw.ipynb") for x in ((11, "Ann Lée"), (12, "Di Fay"), (13, "Roe Bo"))],
        [D2L.format(*x, "feedback.html") for x in ((11, "Ann Lée"), (12, "Di Fay"))],
    ),
}


def filled(export, one="", two=""):
    return export.replace("<1>", one).replace("<2>", two)


@pytest.fixture
def give_back(course, sdelab, tmp_path):
    def prepare(*paths):
        for student, mark in zip(course.hand_in(*paths).grades(), (3, 1)):
            course.mark(student, mark)
        course.grades()

    def run(export, column="homework 1", encoding="utf-8"):
        (path := tmp_path / "export.csv").write_bytes(export.encode(encoding))
        flags = ("--column", column) if column else ()
        done = sdelab("homework", "return", course.out, "--gradebook", path, *flags)
        done.upload = not done.status and (course.out / "upload.csv").read_bytes()
        return done

    run.prepare = prepare
    return run


@pytest.mark.parametrize("platform", CLASSES)
def test_only_the_marks_change_and_each_page_goes_to_its_student(course, give_back, platform):
    export, encoding, paths, pages = CLASSES[platform]
    give_back.prepare(*paths)
    run = give_back(filled(export), "Homework 1" if platform == "Canvas" else "", encoding)
    assert run.upload == filled(export, "16", "12").encode(encoding), run.err
    assert f"for {platform}: 2 marks" in run.out and "scaled from 9 to" in run.out
    assert "awaiting marks" in run.out and "Absent" in run.out.partition("No submission")[2]
    with zipfile.ZipFile(course.out / "feedback.zip") as archive:
        assert archive.namelist() == pages
        assert b"8 of 9" in archive.read(pages[0]) and b"6 of 9" in archive.read(pages[1])


@pytest.mark.parametrize(
    ("paths", "export", "marks"),
    [
        (["al1.ipynb", "tiny_AL2.ipynb"], CANVAS, ("16", "12")),
        (["Ann Lée.ipynb"], CANVAS, ()),
        (["0012.ipynb", "al1.ipynb"], CANVAS, ()),
        (["anon_00011_901_hw.ipynb"], CANVAS.replace(",11,", ",00011,"), ()),
        ([D2L.format(n, "Ann Lée", "hw.ipynb") for n in (1, 2)], BRIGHTSPACE, ()),
        ([D2L.format(1, "Ann Lée", "hw.ipynb")], BRIGHTSPACE.replace("Fay,Di", "Lée,Ann"), ()),
        (["Ann Lée.ipynb"], CANVAS.replace("Lée", "Le\u0301e", 1), ()),
        (["Team_11_assignsubmission_file/hw.ipynb"],
         MOODLE.replace("Status", "Group").replace("Submitted", "Team"), ()),
    ],
)  # fmt: skip
def test_a_match_is_sure_or_left_to_the_instructor(give_back, paths, export, marks):
    give_back.prepare(*paths)
    run = give_back(filled(export))
    assert run.upload == filled(export, *marks).encode()
    assert ("8 of 9" in run.out) == (not marks)


def test_an_id_counts_for_more_than_a_name_but_the_difference_is_told(give_back):
    give_back.prepare("roebo_11_901_hw.ipynb")
    run = give_back(filled(CANVAS))
    assert run.upload == filled(CANVAS, "16").encode() and "roebo (11): Lée, Ann (11)" in run.out


def test_marks_already_in_the_gradebook(give_back):
    give_back.prepare(*CLASSES["Canvas"][2])
    export = CANVAS.replace("18.00", '"10,00"').replace("ca,A,EX,,", "ca,A,EX,7,")
    run = give_back(filled(export, "2", "EX"))
    assert run.upload == filled(export, '"8,89"', "EX").encode()
    assert all(text in run.out for text in ("2 becomes 8.89", "Excused", "7 stays"))


def test_a_mark_that_is_no_number_is_not_replaced_unseen(give_back):
    give_back.prepare(*CLASSES["Blackboard"][2])
    run = give_back(filled(BLACKBOARD, "B+", "Needs Grading"))
    assert run.upload == filled(BLACKBOARD, "16", "12").encode()
    assert "gradebook (1):\n  al1: B+ becomes 16" in run.out


@pytest.mark.parametrize(
    ("export", "column", "message"),
    [
        (CANVAS, "", "--column"),
        (CANVAS, "Homework", "Homework 1 (8)"),
        (CANVAS.replace("18.00", "0.00"), "Homework 1", "no maximum"),
        (CANVAS.replace('"Roe, Bo"', "Roe, Bo, Jr") + "a,b", "Homework 1", "does not fit"),
        (MOODLE.replace("Maximum grade", "Scale"), "", "not a scale"),
        (BLACKBOARD.replace("18 Score] |8", "18 Letter] |8"), "", "not in points"),
        ("name,mark\n", "", "not a gradebook"),
    ],
)
def test_a_doubtful_export_is_refused(course, give_back, export, column, message):
    give_back.prepare("11.ipynb")
    run = give_back(filled(export), column)
    assert run.status == 2 and message in run.err and not (course.out / "upload.csv").exists()


def test_marks_entered_since_grading_are_not_left_behind(course, give_back):
    assert "Run `sdelab homework grade`" in give_back(filled(CANVAS)).err
    give_back.prepare("al1.ipynb")
    course.mark("al1", 4)
    assert "marks.csv has changed" in give_back(filled(CANVAS)).err
