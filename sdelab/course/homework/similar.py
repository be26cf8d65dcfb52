"""Find long answers that are all but the same. What that means is for the instructor to say."""

import itertools
import keyword
import re
from collections import defaultdict

from sdelab.course.homework.notebook import Cell
from sdelab.course.homework.repair import Script

_RUN = 4  # symbols or words in a row that two answers must share
_ALIKE = 0.8  # the share of their runs that makes two answers the same
_SHORT, _ENOUGH = 40, 60  # shared runs: that one answer needs to count, and that a note needs
_WORD = 3  # a word of prose is as telling as this many symbols of code
_MODEL = ""  # no student has this name


def likenesses(released: list[Cell], model: Script, scripts: dict[str, Script]) -> dict[str, str]:
    """A note for each student with answers like another's, or like the solutions."""
    shared: dict[tuple[str, str], dict[str, int]] = defaultdict(dict)
    for cell in released:
        if cell.to_fill:
            runs = {
                student: _runs(script.around(cell.name), cell)
                for student, script in ({_MODEL: model} | scripts).items()
            }
            for one, other in itertools.combinations(runs, 2):
                both = len(runs[one] & runs[other])
                size = both * (1 if cell.kind == "code" else _WORD)
                if size >= _SHORT and both >= _ALIKE * (len(runs[one]) + len(runs[other])) / 2:
                    shared[one, other][cell.name] = shared[other, one][cell.name] = size
    found: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for (one, other), sizes in sorted(shared.items()):
        if one != _MODEL and sum(sizes.values()) >= _ENOUGH:
            found[one][", ".join(sizes)].append(other or "the published solutions")
    return {
        student: "; ".join(
            f"{questions}: same or nearly the same as {', '.join(others[:4])}"
            + (f" and {len(others) - 4} more" if others[4:] else "")
            for questions, others in groups.items()
        )
        for student, groups in found.items()
    }


def _runs(cells: list[Cell], blank: Cell) -> set[tuple[str, ...]]:
    """The runs of an answer that we did not hand out, whatever its comments and variables."""
    text = "\n".join(cell.source for cell in cells if cell.kind == blank.kind)
    text = re.sub(r"(?s)BEGIN MARK SCHEME.*?END MARK SCHEME|(BEGIN|END) SOLUTION", "", text)
    given = _symbols(blank.source, blank.kind)
    symbols, names = _symbols(text, blank.kind), dict[str, str]()
    if blank.kind == "code":
        for i, (before, word) in enumerate(zip(["", *symbols], symbols)):
            ours = word in given or keyword.iskeyword(word) or before == "."
            if word.isidentifier() and not ours:
                symbols[i] = names.setdefault(word, f"#{len(names)}")
    mine, theirs = (set(zip(*(some[i:] for i in range(_RUN)))) for some in (symbols, given))
    return mine - theirs


def _symbols(text: str, kind: str) -> list[str]:
    if kind == "code":
        return re.findall(r"\w+|\S", re.sub(r'(?s:""".*?""")|#.*', "", text))
    return re.findall(r"\w+", re.sub(r"data:[\w/+;,=]+", "", text).casefold())
