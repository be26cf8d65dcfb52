"""Put a graded folder's marks and feedback into the files that a learning platform takes."""

import io
import re
import zipfile
from collections import Counter, defaultdict
from pathlib import Path

from sdelab.course.homework.gradebook import Entry, Gradebook
from sdelab.course.homework.ledger import Ledger, Record
from sdelab.course.homework.marks import refuse_other_sheets
from sdelab.course.homework.names import ANONYMOUS, PLAIN, essences, words_of
from sdelab.course.homework.tables import number_in, replace_file
from sdelab.guards import SdelabError

_NO_MATCH = {
    ANONYMOUS: "No match, being anonymous: grade a download with names into this folder",
    "Brightspace": "No match: the export needs Last Name and First Name, or enter by hand",
}


def hand_back(folder: Path, export: Path, column: str | None) -> None:
    """Write upload.csv and feedback.zip, and list whoever is left without a mark."""
    ledger = _up_to_date(folder)
    book = Gradebook(export, column, ledger.assignment)
    rows = {who: _rows_of(one, book, ledger.assignment) for who, one in ledger.students.items()}
    claims = Counter(entry.row for found in rows.values() for entry in found)
    lists: dict[str, list[str]] = defaultdict(list)
    scales, pages = set(), {}
    for student, record in ledger.students.items():
        found = rows[student]
        entry = found[0] if len(found) == 1 and claims[found[0].row] == 1 else None
        if record.status != "graded" or record.score is None:
            lists["No mark yet"].append(f"{student}: {record.status}{_staying(entry)}")
            continue
        pages[_upload_name(record, entry, book.platform)] = folder / "feedback" / record.page
        earned = f"{student}: {record.score:g} of {ledger.out_of:g}"
        if not entry:
            why = "No sure match, since a name or a row is shared: enter by hand" if found else ""
            lists[why or _NO_MATCH.get(record.layout, "No match: enter by hand")].append(earned)
            continue
        if entry.closed:
            lists["Excused or locked in the gradebook, and left so"].append(earned)
            continue
        most, point = book.maximum(entry)
        scales.add(most)
        scaled = record.score * most / ledger.out_of if ledger.out_of else record.score
        mark = f"{scaled:.2f}".rstrip("0").rstrip(".")
        book.filled[entry.row] = mark.replace(".", point)
        if entry.marked and number_in(entry.mark) != float(mark):
            change = f"{student}: {entry.mark} becomes {mark}"
            lists["Replaces a mark in the gradebook"].append(change)
        if record.name and record.layout == book.platform and _unlike(record.name, entry.name):
            lists["Filled in by id under another name: check"].append(f"{student}: {entry}")
        if scaled > most:
            lists["Above the maximum, which the platform may cap or refuse"].append(earned)
    for entry in book.entries:
        if entry.row not in claims:
            lists["No submission, or none that matches"].append(f"{entry}{_staying(entry)}")

    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, page in pages.items():
            archive.writestr(name, page.read_bytes())
    replace_file(upload := folder / "upload.csv", book.to_bytes())
    replace_file(feedback := folder / "feedback.zip", packed.getvalue())
    print(f"Wrote {upload} for {book.platform}: {len(book.filled)} marks under {book.title}.")
    for most in sorted(scales - {ledger.out_of}):
        print(f"The marks are scaled from {ledger.out_of:g} to the gradebook's maximum, {most:g}.")
    print(f"Wrote {feedback}: {len(pages)} pages.")
    for heading, lines in lists.items():
        print(f"{heading} ({len(lines)}):", *lines, sep="\n  ")


def _up_to_date(folder: Path) -> Ledger:
    """The folder's ledger, unless marks have been entered that it does not hold."""
    ledger = Ledger(folder)
    if not ledger.assignment or not ledger.students:
        raise SdelabError(
            f"{folder} has not been graded by this sdelab. Run `sdelab homework grade` into it "
            "first, which keeps any marks that it holds."
        )
    for path in (folder / "marks.csv", folder / "grades.csv"):
        if ledger.edited(path):
            raise SdelabError(f"{path} has changed since grading. Run `grade` again first.")
    refuse_other_sheets(folder / "marks.csv")
    return ledger


def _staying(entry: Entry | None) -> str:
    return f" (the gradebook's {entry.mark} stays)" if entry and entry.mark else ""


def _rows_of(record: Record, book: Gradebook, assignment: str) -> list[Entry]:
    """The rows that could be a student's. Only a lone one is used."""
    by_id = [entry for entry in book.entries if entry.id == record.id.casefold()]
    if record.layout == book.platform != "Brightspace":
        # Moodle names a group's files by the group's number, which may be some student's too.
        groups = [
            words_of(entry.cells["group"]) for entry in book.entries if entry.cells.get("group")
        ]
        return [] if words_of(record.name) in groups else by_id
    if record.layout == ANONYMOUS:
        return []
    labels = [record.name, *record.name.split(" - ")]
    if record.layout == PLAIN and not re.search(r"\d{8}", record.name):
        labels += essences([record.name], assignment)
    names = [sorted(words_of(label)) for label in labels if words_of(label)]
    ids = {label.casefold() for label in labels}
    found = [e for e in book.entries if e.ids & ids or sorted(words_of(e.name)) in names]
    if record.layout != "Brightspace":
        return found
    # Its files carry a number that its export lacks, so one that agrees needs the name behind it.
    numbered = [e for e in book.entries if record.id in e.ids]
    if sure := [e for e in found if e.ids & ids or e in numbered]:
        return sure
    return found or [e for e in numbered if len(set(words_of(e.name)) & set(names[0])) > 1]


def _unlike(name: str, other: str) -> bool:
    """Whether names share no word. Canvas runs the words together."""
    return bool(other) and not any(word in "".join(words_of(name)) for word in words_of(other))


def _upload_name(record: Record, entry: Entry | None, platform: str) -> str:
    """The name by which the platform's bulk upload gives a page to its student."""
    if platform == "Moodle" and entry:
        name = re.sub(r"[^\w .'-]|_", " ", entry.name).strip(". ") or "Participant"
        return f"{name}_{entry.id}_assignsubmission_file_feedback.html"
    prefix = re.sub(r'[<>:"|?*]', "_", record.prefix)
    if record.layout == "Brightspace":
        return prefix + ("" if prefix.endswith(" - ") else "/") + "feedback.html"
    return f"{prefix}feedback.html" if record.layout in ("Canvas", ANONYMOUS) else record.page
