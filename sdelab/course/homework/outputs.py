"""What a cell did and showed, kept in forms that a page can hold safely."""

import base64
import re
from dataclasses import dataclass, field

from sdelab.course.homework.notebook import inside, text_of

MOST_TEXT, _MOST_PICTURES = 20_000, 30  # kept of each cell's output
_STARTS = {
    "png": rb"\x89PNG",
    "jpeg": rb"\xff\xd8\xff",
    "gif": rb"GIF8",
    "webp": rb"RIFF....WEBP",
    "bmp": rb"BM....\0\0",
    "svg+xml": rb"(\xef\xbb\xbf)?\s*(?=<).*?<svg\b",
}


@dataclass
class Outcome:
    """What a cell did. It passed if `error` is empty."""

    error: str = ""
    stopped: str = ""  # "time", "memory" or "crash", if the cell did not end by itself
    text: str = ""
    pictures: list[str] = field(default_factory=list)  # data URLs
    prose: list[str] = field(default_factory=list)  # LaTeX, Markdown and HTML, as text
    unshown: list[str] = field(default_factory=list)

    def add(self, content: dict) -> None:
        """Take one output, as a kernel sends it or a notebook stores it."""
        data = inside(content, "data")
        plain = text_of(content.get("text")) or text_of(data.get("text/plain")) + "\n"
        # Text like <IPython.core.display.HTML object> only stands in for the real output.
        rich = sorted(data.keys() - {"text/plain"}) if re.match(r"<|$", plain) else []
        kinds = ["text/latex", "text/markdown"] + ["text/html"] * bool(rich)
        prose = next((text_of(data[kind]) for kind in kinds if kind in data), "")
        if picture := picture_in(data):
            self._keep(self.pictures, picture, len(self.pictures) < _MOST_PICTURES)
        elif prose:
            words = re.sub(r"data:image/[^\s'\")]+", "", prose)
            self._keep(self.prose, prose, len(words) < MOST_TEXT and len(self.prose) < 200)
        elif content.get("name") != "stderr":
            for kind in data:
                if kind in rich or kind.startswith(("image/", "application/vnd")):
                    self._omit(f"an output of type {kind:.60}")
            if len(self.text + plain) > MOST_TEXT:
                self._omit("the rest of a long printout")
            self.text = (self.text + plain)[:MOST_TEXT]

    def hide(self, secrets: list[str]) -> None:
        """Take out lines of hidden tests. A student's code can print its caller, or raise it."""
        for line in secrets:
            self.text = self.text.replace(line, "[hidden test]")
            self.error = self.error.replace(line, "[hidden test]")
            self.prose = [text.replace(line, "[hidden test]") for text in self.prose]

    def _keep(self, kept: list[str], item: str, room: bool) -> None:
        if room:
            kept.append(item)
        else:
            self._omit("further outputs, which are too many or too long")

    def _omit(self, what: str) -> None:
        self.unshown = [*dict.fromkeys([*self.unshown, what])][:10]


def picture_in(bundle: dict) -> str:
    """A data URL for an output's or an attachment's picture, or "" if browsers know none in it."""
    for text in (text_of(bundle[kind]) for kind in bundle if kind.startswith("image/")):
        try:
            data = text.encode() if "<" in text else base64.b64decode(text + "==")
        except ValueError:
            continue
        for kind, start in _STARTS.items():
            if re.match(start, data, re.DOTALL):
                if kind == "svg+xml" and b"xmlns=" not in data:  # without it, no browser draws one
                    data = data.replace(b"<svg", b'<svg xmlns="http://www.w3.org/2000/svg"', 1)
                return f"data:image/{kind};base64,{base64.b64encode(data).decode()}"
    return ""
