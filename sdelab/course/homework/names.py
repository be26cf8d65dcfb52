"""What the name of a file or a folder says: whose it is, and which attempt."""

import os
import re
import unicodedata
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime

from sdelab.course.homework.uploads import Opener, Parts, is_work, parts_of
from sdelab.guards import SdelabError

PLAIN, ANONYMOUS = "plain", "anonymous Canvas"
_UPLOAD = r"_(?:(?P<attempt>\d{3,})_|(?=(?:text|link)\.html$))(?P<file>.+)"
_DASHLESS = r"(?:(?! - ).)*"
# Canvas comes last, since people's own names for their files can look like its names.
PLATFORMS = {
    "Moodle": r"(?P<name>.+?)_(?P<id>\d+)_assignsubmission_(?:file|onlinetext)_?(?P<file>.*)",
    "Blackboard": r"(?P<id>.+?_.+?)_attempt_(?P<attempt>\d{4}(?:-\d\d){5})_?(?P<file>.*)",
    "Brightspace": rf"(?P<id>\d+)-\d+ - (?P<name>.+?) ?- (?P<attempt>{_DASHLESS}\b20\d\d\b"
    rf"{_DASHLESS})(?: - (?P<file>.+))?",
    ANONYMOUS: r"(?P<late>LATE_)?(?P<name>anon)_(?P<id>[A-Za-z\d]{5})" + _UPLOAD,
    "Canvas": r"(?:(?!LATE_\d)(?P<name>.+?)_)?(?P<late>LATE_|late_)?(?P<id>\d+)" + _UPLOAD,
}
DATE = r"(?<!\d)20\d\d-?(?:0[1-9]|1[0-2])-?(?:[0-2]\d|3[01])(?!\d)"
# Words that say something of a file or a folder, and nothing of whose it is.
LATER = r"late|resubmi[a-z]+|extensions?"
_FILLER = re.compile(
    rf"({LATER}|hw|homework|assignment|final|draft|untitled|v|version|attempt)\d?|"
    r"submissions?|on|time|ontime|days?|my|old|new|copy|of|backup|fixed|revised|updated|"
    r"mine|scratch|first|second|last|latest|try|solved|solutions?|answers|done|submit(ted)?"
)


@dataclass
class Upload:
    """A file, or with no `opener` a folder, and what its path says."""

    above: Parts  # the folders of the whole class that it lies in
    parts: Parts
    opener: Opener
    layout: str = PLAIN
    name: str = ""
    id: str = ""
    attempt: str = ""
    late: bool = False
    prefix: str = ""  # what the platform put before the student's own name for the file
    file: Parts = ()

    def __str__(self) -> str:
        return "/".join((*self.above, self.parts[0]))

    def read_name(self, canvas: bool) -> None:
        top, *rest = self.parts
        self.layout, match = platform_of(top)
        if match and (canvas or self.layout != "Canvas"):
            found = defaultdict(str, match.groupdict(""))
            self.name, self.id, self.attempt = found["name"], found["id"], found["attempt"]
            self.late, self.prefix = bool(found["late"]), top.removesuffix(found["file"])
            self.file = (*parts_of(found["file"]), *rest) or self.parts
        else:
            self.layout, self.id, self.attempt, self.late, self.prefix = PLAIN, "", "", False, ""
            self.name = top if rest or not self.opener else stem_of(top)
            self.file = tuple(rest) or self.parts
        self.late |= any(re.search("(?i)late", folder) for folder in self.later_folders)

    @property
    def later_folders(self) -> list[str]:
        return [one for one in self.above if re.search(rf"(?i)(?<![a-z])({LATER})(?![a-z])", one)]

    @property
    def is_work(self) -> bool:
        return bool(self.opener) and is_work(self.parts[-1])

    def time(self) -> float:
        """A number that is larger for a later attempt."""
        if self.layout != "Brightspace":
            return int(self.attempt.replace("-", "") or 0)
        text = re.sub(r"([a-z]{3})[a-z]*|[,.]", r"\1", self.attempt.lower())
        text = re.sub(r"\s(\d\d?)[_h]?(\d\d)\s*(am|pm|)$", r" \1:\2\3", text)
        for day in ("%b %d %Y", "%d %b %Y", "%Y-%m-%d"):
            for hour in ("%I:%M%p", "%H:%M"):
                with suppress(ValueError):
                    return int(f"{datetime.strptime(text, f'{day} {hour}'):%Y%m%d%H%M}")
        raise SdelabError(
            f"Cannot read the date in {self}, so cannot tell which attempt is the latest. "
            "Remove the earlier ones, or rename each to end like 'Oct 1, 2026 1159 PM'."
        )

    def former_names(self) -> set[str]:
        """The names under which format 1 may have graded this file."""
        folders = {*self.above, self.parts[0]}
        canvas = (re.match(r"(.+?)(?:_LATE|_late)?_(\d+)_\d{3,}_.", one) for one in folders)
        return folders | set(map(stem_of, folders)) | {f"{m[1]} ({m[2]})" for m in canvas if m}


def platform_of(name: str) -> tuple[str, re.Match[str] | None]:
    matches = ((layout, re.fullmatch(pattern, name)) for layout, pattern in PLATFORMS.items())
    return next((pair for pair in matches if pair[1]), (PLAIN, None))


def stem_of(name: str) -> str:
    return re.sub(r"(?i)(\.ipynb)?\.[a-z\d]{1,5}$", "", name)


def words_of(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", unicodedata.normalize("NFC", name).casefold())


def essences(names: list[str], known: str) -> list[str]:
    """What of each name could be a person's: no date, word like "final", or word of `known`."""
    found = []
    for name in names:
        words = words_of(re.sub(r"\(\d\)", " ", name))
        undated = words_of(re.sub(rf"\(\d\)|{DATE}([-_ T]\d\d([-_.]?\d\d){{1,2}}\b)?", " ", name))
        whole, short = (
            " ".join(w for w in some if not _FILLER.fullmatch(w) and w not in words_of(known))
            for some in (words, undated)
        )
        found.append(short if re.search(r"[^\d ]", short) else whole)  # it may be a student number
    # alice-1 beside alice is a copy, but s-1 beside s-2 is somebody else.
    return [bare if (bare := re.sub(r"(^| )\d$", "", one)) in found else one for one in found]


def is_batch(name: str, assignment: str) -> bool:
    """Whether a folder is named like "late" or "hw1 submissions", and so for nobody."""
    nobody = not re.search(r"[^\d ]", essences([name], assignment)[0])
    return nobody and bool(re.search(f"(?i){LATER}|submissions|time", name))


def settle_canvas(uploads: list[Upload]) -> None:
    """Read names as plain if most that look like Canvas's hold dates, or could not be its own."""
    alike = [one for one in uploads if one.layout == "Canvas"]
    names, notebooks = defaultdict(set), defaultdict(set)
    for one in alike:
        names[one.id].add(one.name)
        if one.is_work:  # Canvas gives each file a number of its own
            notebooks[one.id, one.attempt].add(one.parts[0].replace("_LATE", ""))
    odd = [
        len(names[one.id]) > 1
        or len(notebooks[one.id, one.attempt]) > 1
        or bool(re.search(DATE, f"{one.id} {one.attempt}"))
        for one in alike
    ]
    if sum(odd) > len(alike) * 2 / 3:
        for one in alike:
            one.read_name(canvas=False)


def settle_blackboard(uploads: list[Upload]) -> None:
    """Part the title from the user name, though either may hold underscores."""
    alike = [one for one in uploads if one.layout == "Blackboard"]
    people = {}
    for one in alike:
        if one.opener and one.parts[0] == f"{one.prefix}.txt":  # Blackboard's receipt
            with one.opener() as stream:
                line = stream.readline(500).decode(errors="replace")
            if (match := re.search(r": (.+) \((.+)\)", line)) and one.id.endswith(f"_{match[2]}"):
                people[one.id] = match[1], match[2]
            one.opener = None
    titles = [head.removesuffix(user) for head, (_, user) in people.items()]
    shared = os.path.commonprefix(titles or [one.id for one in alike])
    title = shared[: shared.rfind("_") + 1]
    for one in alike:
        if one.id not in people and not (title and one.id.startswith(title)):
            raise SdelabError(
                f"Cannot tell the title from the user name in {one}, since the files have "
                "different titles. Rename them to start with the same one."
            )
        one.name, one.id = people.get(one.id, ("", one.id.removeprefix(title)))
