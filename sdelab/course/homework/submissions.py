"""Share out a class's files among its students, and stop rather than merge or split one."""

import io
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath

from sdelab.course.homework import names
from sdelab.course.homework.names import PLAIN, Upload, essences, platform_of, stem_of
from sdelab.course.homework.scratch import Contents
from sdelab.course.homework.uploads import Files, Opener, Parts, in_zip, is_work, list_files
from sdelab.guards import SdelabError

MOST_BYTES = 200_000_000  # read of one student's files
Worked = Callable[[bytes, bool], bool]  # of a file, and whether its name could be a person's


@dataclass
class Submission:
    """One student's `uploads`, oldest first, and the `files` among them that count."""

    student: str
    uploads: list[Upload]
    latest: Upload
    notes: list[str]
    files: Files = field(default_factory=dict)
    order: dict[Parts, float] = field(default_factory=dict)  # larger for a later file

    def read(self) -> Contents:
        """The files' contents, with those of the student's own zips, notebooks first."""
        files: Files = {}
        for parts, opener in self.files.items():
            inner = {parts[:-1] + key: value for key, value in _unzip(parts[-1], opener).items()}
            files |= inner or {parts: opener}
            self.order |= dict.fromkeys(inner, self.order[parts])
        contents, room = {}, MOST_BYTES
        for parts in sorted(files, key=lambda p: (not p[-1].lower().endswith(".ipynb"), p)):
            if opener := files[parts]:
                with opener() as stream:
                    data = stream.read(room + 1)
                if len(data) <= room:
                    contents[PurePosixPath(*parts)], room = data, room - len(data)
                elif not contents:
                    raise SdelabError(f"{parts[-1]} is larger than {MOST_BYTES / 1e6:g} MB")
                else:
                    break
        return contents


def find_submissions(
    path: Path,
    assignment: str,
    layout: str | None = None,
    worked: Worked = lambda data, named: b"cells" in data,
    known: Callable[[str], bool] = lambda student: False,
) -> list[Submission]:
    """The submissions in a folder, a zip or one file, in order of the students' names.

    `layout` is the instructor's word on names that are in doubt. `worked` says whether a file may
    be somebody's answers, and `known` whether a student has been graded before.
    """
    uploads = list(_walk(list_files(path), (), assignment, lone=True))
    for one in uploads:
        one.read_name(canvas=layout != PLAIN)
    if not layout:
        names.settle_canvas(uploads)
    names.settle_blackboard(uploads)
    groups = defaultdict(list)
    for one in uploads:
        groups[one.layout, one.id or one.name].append(one)
    if any(one.layout == "Brightspace" for one in uploads):
        groups.pop((PLAIN, "index"), None)  # its list of the submissions
    found = sorted(map(_gather, groups.values()), key=lambda one: one.student.casefold())
    if not found:
        raise SdelabError(f"{path} holds no submissions.")
    if not layout:
        _refuse_merged(found, assignment, worked)
    _refuse_split(found, assignment, lambda student: bool(layout) or known(student))
    counts = Counter(one.latest.layout for one in found).most_common()
    seen = ", ".join(f"{kind} names ({count})" for kind, count in counts)
    print(f"Found {len(found)} student{'s' * (len(found) > 1)}. Layout: {seen}.")
    return found


def _unzip(name: str, opener: Opener) -> Files:
    if opener and name.lower().endswith(".zip"):
        with suppress(Exception), opener() as stream:  # a damaged one is reported as a file
            return in_zip(io.BytesIO(stream.read(MOST_BYTES)))
    return {}


def _walk(files: Files, above: Parts, assignment: str, lone: bool) -> Iterator[Upload]:
    """Step into each folder or zip that holds students, but not into a student's own."""
    tops: dict[str, Files] = defaultdict(dict)
    for parts, opener in files.items():
        tops[parts[0]][parts[1:]] = opener
    lone &= len(tops) == 1
    for top, held in tops.items():
        title, inner = stem_of(top) if held.get(()) else top, Files()
        if not platform_of(top)[1]:
            inner = {k: v for k, v in held.items() if k} or _unzip(top, held[()])
        batch = names.is_batch(title, assignment)
        if _holds_students(inner, assignment, title, lone and not held.get(())):
            yield from _walk(inner, (*above, top), assignment, lone and not batch)
        elif held != {(): None} or not batch:
            yield from (Upload(above, (top, *parts), opener) for parts, opener in held.items())


def _holds_students(files: Files, assignment: str, title: str, lone: bool) -> bool:
    """Whether the folder `title` is a class's. It is `lone` if nothing else was handed in."""
    if {platform_of(part)[0] for parts in files for part in parts} - {PLAIN, "Canvas"}:
        return True
    work = {parts[0]: bool(parts[1:]) for parts in files if is_work(parts[-1])}
    batches = {name for name, folder in work.items() if folder and names.is_batch(name, assignment)}
    canvas_ids = {match["id"] for name in work if (match := platform_of(name)[1])}
    people = essences([stem_of(name) for name in work.keys() - batches], f"{assignment} {title}")
    if names.is_batch(title, assignment) or len(canvas_ids) > 1:
        return bool(work) and all(people)
    several = len(set(people) - {""}) > 1 and f"{assignment}.ipynb" not in work
    return lone and bool(several or batches or canvas_ids)


def _gather(uploads: list[Upload]) -> Submission:
    """Take the notebooks of the latest attempt that has any, and the latest of each other file."""
    several = len({one.attempt for one in uploads}) > 1

    def when(one: Upload) -> tuple[float, bool]:
        return one.time() if several else 0, bool(one.later_folders)

    uploads.sort(key=when)
    work = [one for one in uploads if one.is_work] or uploads
    latest = work[-1]
    for one in work:
        if one.name and latest.name and one.name != latest.name:
            raise SdelabError(
                f"{one} and {latest} have one id and two names. Rename one to match the other or, "
                "if they are two students, to NAME.ipynb."
            )
        if not one.attempt and one.above != latest.above and when(one) == when(latest):
            raise SdelabError(
                f"Cannot tell whether {one} and {latest} are one student's, and which is later. "
                "Remove the earlier attempt, or rename one of two students."
            )
    name = latest.name or ("anon" if latest.layout == "Canvas" else "")
    student = f"{name} ({latest.id})" if name and latest.id else name or latest.id
    found = Submission(student, uploads, latest, ["late"] if latest.late else [])
    # Canvas numbers files and not attempts, so its notebooks are weighed once they are read.
    by_file = latest.layout in ("Canvas", names.ANONYMOUS)
    if not by_file and (count := len(set(map(when, uploads)))) > 1:
        which = "latest" if when(latest) == when(uploads[-1]) else "latest with a notebook"
        found.notes.append(
            f"of {count} attempts the {which} was graded: {latest.attempt or latest}"
        )
    for one in uploads:
        if one.opener and (by_file or not one.is_work or when(one) == when(latest)):
            parts = one.file
            while one.is_work and parts in found.files:  # two uploads under one name
                parts = (*parts[:-1], re.sub(r"(\.\w+)?$", r"_\1", parts[-1], count=1))
            found.files[parts], found.order[parts] = one.opener, when(one)[0]
    return found


def _refuse_merged(found: list[Submission], title: str, worked: Worked) -> None:
    """Several filled-in notebooks under one name may be several students'."""
    doubts = []
    for one in found:
        with suppress(Exception):  # what cannot be read is reported when it is graded
            if copies := _rivals(one, title, worked):
                doubts.append((one, copies))
    # Among many Canvas names with a notebook each, the odd one with a few is one student too.
    canvas = {one.latest.name or one.student for one in found if one.latest.layout == "Canvas"}
    rare = len(canvas) >= 2 * sum(one.latest.layout == "Canvas" for one, _ in doubts)
    for one, copies in doubts:
        if one.latest.layout == PLAIN or len(copies) > 3 or not rare:
            raise SdelabError(
                f"Cannot tell whether {one.latest} is one student's or shared by several: there "
                f"are notebooks {', '.join(copies[:4])}. Rename each student's notebook to "
                "NAME.ipynb and put it beside the others, or remove all but the one to grade. Or "
                "add --layout plain if each name in the class is one student, or --layout canvas."
            )


def _rivals(one: Submission, title: str, worked: Worked) -> list[str]:
    """A submission's filled-in notebooks, if their names could be different people's."""
    latest = one.latest
    unsure = latest.layout == "Canvas" and "LATE_" not in latest.prefix and one.uploads[1:]
    if latest.layout != PLAIN and not unsure:
        return []
    files = {str(path): data for path, data in one.read().items() if path.suffix == ".ipynb"}
    if len(files) < 2:
        return []
    people = essences([*map(stem_of, files)], f"{title} {latest.name}")
    named = len(set(people) - {""}) > 1
    filled = {p: who for p, who in zip(files, people) if worked(files[p], named and bool(who))}
    # bio_1_1001_hw and bio_1_1002_hw differ only where Canvas would put a file's number.
    twins = latest.id and len({upload.file for upload in one.uploads}) < len(one.uploads)
    return [*filled] if len(set(filled.values())) > 1 or (len(filled) > 1 and twins) else []


def _refuse_split(found: list[Submission], title: str, sure: Callable[[str], bool]) -> None:
    """alice.ipynb and Alice (1).ipynb may be one student's."""
    labels = [(one, label) for one in found for label in (one.latest.name, one.latest.id)]
    # A folder of one's own may hold a file from Canvas.
    inner = ((one, platform_of(one.latest.file[0])[1]) for one in found)
    ids = {one.latest.id for one in found}
    labels += [(one, match["id"]) for one, match in inner if match and match["id"] in ids]
    first: dict[str, Submission] = {}
    for (one, _), essence in zip(labels, essences([label for _, label in labels], title)):
        other = first.setdefault(essence, one)
        plain = PLAIN in (one.latest.layout, other.latest.layout)
        alike = other is not one and plain and re.search(r"[^\d ]|\d{3}", essence)
        if alike and (one.student == other.student or not sure(one.student) & sure(other.student)):
            raise SdelabError(
                f"Cannot tell whether {other.latest} and {one.latest} are one student's. If so, "
                "remove the earlier. If not, rename one, or add --layout plain."
            )
