"""Read and write CSV files as spreadsheets do, and keep copies of them."""

import csv
import hashlib
import io
import locale
import math
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from sdelab.guards import SdelabError

_QUOTED = r' *"(?:[^"]|"")*+" *'


class Table(NamedTuple):
    """A CSV file, as the values in its `rows` and as they are `written` in its text."""

    text: str
    encoding: str
    delimiter: str
    written: list[list[re.Match[str]]]  # the "cell", and a "stray" quote that opens it
    rows: list[list[str]]
    top: int  # the heading's row
    header: list[str]  # in lower case


def read_table(data: bytes, is_heading: Callable[[list[str]], object]) -> Table | None:
    """Split a file at whichever delimiter gives it a heading, if any does."""
    encoding = _encoding_of(data)
    text = data.decode(encoding, "replace" if "16" in encoding else "surrogateescape")
    for delimiter in ",;\t":
        written = _split(text, delimiter)
        rows = [[_unquoted(found["cell"]) for found in row] for row in written]
        for top, row in enumerate(rows):
            if is_heading(header := [cell.strip().lower() for cell in row]):
                return Table(text, encoding, delimiter, written, rows, top, header)
    return None


def _encoding_of(data: bytes) -> str:
    """The encoding of a saved table. It leaves any byte-order mark in the text."""
    if b"\0" in data[:40]:
        return "utf-16-be" if data.startswith((b"\xfe\xff", b"\0")) else "utf-16-le"
    try:
        data.decode()
    except UnicodeDecodeError:
        return locale.getencoding() if os.name == "nt" else "cp1252"
    return "utf-8"


def _split(text: str, delimiter: str) -> list[list[re.Match[str]]]:
    """Unlike the csv module, this tells where each cell is, so that one can be changed alone."""
    cell = rf"(?:^\ufeff+)?(?P<cell>{_QUOTED}|(?P<stray> *\")?[^{delimiter}\r\n]*)"
    rows: list[list[re.Match[str]]] = [[]]
    for found in re.finditer(rf"{cell}(?P<end>{delimiter}|\r\n?|\n|\Z)", text):
        if rows[-1] or found[0]:  # the end of the text starts no row
            rows[-1].append(found)
        if found["end"] != delimiter:
            rows.append([])
    return [row for row in rows if row]


def _unquoted(cell: str) -> str:
    quoted = re.fullmatch(_QUOTED, cell)
    return cell.strip()[1:-1].replace('""', '"') if quoted else cell.lstrip(" ")


def digest_of(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def number_in(text: str) -> float:
    """The value of a cell, with either decimal sign, or NaN."""
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return math.nan


def as_text(value: str) -> str:
    """Keep a spreadsheet from reading a formula, also if it splits the line at semicolons."""
    return re.sub(r"(^|[;\t\r\n])(?=[\s\"]*[-=+@])", r"\1'", value)


def write_csv(path: Path, rows: list[list[str]], delimiter: str = ",") -> bytes:
    """Write the rows and return the bytes. The byte-order mark tells Excel that it is UTF-8."""
    text = io.StringIO(newline="")
    csv.writer(text, delimiter=delimiter).writerows(rows)
    replace_file(path, data := text.getvalue().encode("utf-8-sig", "replace"))
    return data


def replace_file(path: Path, data: bytes) -> None:
    """Replace the file in one step."""
    draft = path.with_suffix(".tmp")
    draft.write_bytes(data)
    try:
        os.replace(draft, path)
    except PermissionError:
        draft.unlink()
        raise SdelabError(f"Cannot write {path}. Close it, and try again.") from None


def back_up(path: Path, data: bytes) -> Path:
    """Keep this version of the file in `backups`, beside it."""
    copy = path.parent / "backups" / f"{path.stem}-{digest_of(data)[:10]}.csv"
    copy.parent.mkdir(exist_ok=True)
    copy.write_bytes(data)
    return copy
