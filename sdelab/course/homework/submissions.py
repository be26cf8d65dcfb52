"""Find each student's files in a folder or a zip, as learning platforms and people name them."""

import io
import os
import re
import unicodedata
import zipfile
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO

from sdelab.guards import SdelabError

MOST_BYTES = 200_000_000  # read of one student's files
CANVAS = re.compile(r"(?P<name>.+?)(?P<late>_(?:LATE|late))?_(?P<id>\d+)_\d{3,}_(?P<file>.+)")
MOODLE = re.compile(r"(?P<name>.+?)_(?P<id>\d+)_assignsubmission_(?:file|onlinetext)_?(?P<file>.*)")
LITTER = re.compile(r"\..*|__MACOSX|__pycache__|Thumbs\.db|desktop\.ini", re.IGNORECASE)

# Files by their path's parts. Nothing is unpacked until it is needed; None is a folder.
Files = dict[tuple[str, ...], Callable[[], IO[bytes]] | None]


@dataclass
class Submission:
    """One student's files. `id` is the learning platform's number, if the names hold one."""

    student: str
    id: str = ""
    late: bool = False
    files: Files = field(default_factory=dict)

    def read(self) -> dict[PurePosixPath, bytes]:
        """The files' contents, with those of the student's own zips, notebooks first."""
        files = {}
        for parts, opener in self.files.items():
            files[parts] = opener
            if opener and parts[-1].lower().endswith(".zip"):
                with suppress(zipfile.BadZipFile), opener() as stream:
                    inner = _in_zip(io.BytesIO(stream.read(MOST_BYTES)))
                    files |= {parts[:-1] + key: value for key, value in inner.items()}
                    del files[parts]
        contents, room = {}, MOST_BYTES
        for parts in sorted(files, key=lambda parts: (not _is_notebook(parts), parts)):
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


def find_submissions(path: Path, assignment: str) -> list[Submission]:
    """The submissions in a folder, a zip or one file, in order of the students' names."""
    if not path.exists():
        raise SdelabError(f"There is no folder or file {path}. Check the name.")
    if path.is_dir():
        files = _in_folder(path)
    elif path.suffix.lower() == ".zip":
        try:
            files = _in_zip(path)
        except zipfile.BadZipFile:
            raise SdelabError(f"{path} is not a whole zip file. Download it again.") from None
    else:
        files = {_parts(path.name): partial(_open, path)}
    found: dict[str, Submission] = {}
    for parts, opener in _unwrap(files, assignment).items():
        if match := MOODLE.fullmatch(parts[0]) or CANVAS.fullmatch(parts[0]):
            student, number = f"{match['name']} ({match['id']})", match["id"]
            parts = (*_parts(match["file"]), *parts[1:]) or parts
        elif len(parts) > 1 or opener is None:
            student, number, parts = parts[0], "", parts[1:] or parts
        else:
            student, number = re.sub(r"(?i)(\.ipynb)?\.[a-z\d]{1,5}$", "", parts[0]), ""
        submission = found.setdefault(student, Submission(student, number))
        submission.late |= bool(match and match.groupdict().get("late"))
        while parts in submission.files:  # two uploads under one name
            parts = (*parts[:-1], re.sub(r"(\.\w+)?$", r"_\1", parts[-1], count=1))
        submission.files[parts] = opener
    if not found:
        raise SdelabError(f"{path} holds no submissions.")
    return sorted(found.values(), key=lambda submission: submission.student.casefold())


def _open(path: Path) -> IO[bytes]:
    return open(path, "rb")


def _is_notebook(parts: tuple[str, ...]) -> bool:
    return parts[-1].lower().endswith(".ipynb")


def _parts(name: str) -> tuple[str, ...]:
    """A path's parts, with no way left to climb out of a folder or onto another drive."""
    name = unicodedata.normalize("NFC", name.encode(errors="replace").decode())
    parts = re.split(r"[/\\]", re.sub(r"[\x00-\x1f:]", "_", name))
    return tuple(part for part in parts if part.strip(". "))


def _tidy(files: Files) -> Files:
    return {k: v for k, v in files.items() if k and not any(map(LITTER.fullmatch, k))}


def _in_folder(root: Path) -> Files:
    files: Files = {}
    for folder, subfolders, names in os.walk(root):
        for name in sorted(subfolders + names):
            path = Path(folder, name)
            # A link could point at anything of the grader's, such as the solutions.
            plain = path.is_file() and not path.is_symlink()
            files[_parts(str(path.relative_to(root)))] = partial(_open, path) if plain else None
    return _tidy(files)


def _in_zip(source: Path | IO[bytes]) -> Files:
    archive = zipfile.ZipFile(source)
    files: Files = {}
    for member in sorted(archive.infolist(), key=lambda member: member.filename):
        name = member.filename
        if not member.flag_bits & 0x800:  # many programs write UTF-8 names without saying so
            with suppress(UnicodeError):
                name = name.encode("cp437").decode()
        files[_parts(name)] = None if member.is_dir() else partial(archive.open, member)
    return _tidy(files)


def _unwrap(files: Files, assignment: str) -> Files:
    """Step into a lone folder that holds the whole class, but not into a lone student's."""
    while len(tops := {parts[0] for parts in files}) == 1:
        inner = {parts[1:]: opener for parts, opener in files.items() if parts[1:]}
        names = {parts[0] for parts in inner}
        work = {p[0] for p in inner if _is_notebook(p) or p[-1].lower().endswith(".zip")}
        if MOODLE.fullmatch(tops.pop()) or f"{assignment}.ipynb" in names:
            break
        if len(work) < 2 and not any(MOODLE.fullmatch(n) or CANVAS.fullmatch(n) for n in names):
            break
        files = inner
    return files
