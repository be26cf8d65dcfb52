"""Opening an SBML file, and refusing one that is unsafe, damaged or beyond sdelab."""

import os
import re
from collections.abc import Iterator
from typing import NoReturn
from xml.parsers import expat

import libsbml

from sdelab.guards import SdelabError, how_to_raise, limits

_DEEPEST = 1000  # libSBML recurses once for each level and each term, and would crash
_NUMBER = re.compile(r"[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")
_DRAWINGS = {"layout", "render", "groups"}  # packages that leave the dynamics alone
_REMARKS = {*range(10401, 10405), *range(10801, 10806)}  # libSBML's faults in notes and annotations
_UNCHECKED = (
    libsbml.LIBSBML_CAT_UNITS_CONSISTENCY,
    libsbml.LIBSBML_CAT_SBO_CONSISTENCY,
    libsbml.LIBSBML_CAT_MODELING_PRACTICE,
    libsbml.LIBSBML_CAT_OVERDETERMINED_MODEL,
)


def refuse(feature: str, cure: str = "") -> NoReturn:
    """Refuse a part of SBML that sdelab has no way to follow."""
    cure = cure or "Remove it, or use a full SBML simulator."
    raise SdelabError(f"It has {feature}, which sdelab does not take. {cure}")


def open_document(path: str | os.PathLike[str]) -> tuple[libsbml.SBMLDocument, set[str]]:
    """A valid document that holds a model, and the names of the XML elements in it."""
    text = _read_text(path)
    elements = _scan(text)
    document = libsbml.readSBMLFromString(text)
    if document.getLevel() == 1:
        refuse("the form of SBML level 1", "Convert it to level 2 or 3.")
    _check_faults(document)
    if document.getModel() is None:
        raise SdelabError("It holds no model.")
    for feature in _unsupported(document.getModel()):
        refuse(feature)
    for category in _UNCHECKED:
        document.setConsistencyChecks(category, False)
    document.checkConsistency()
    _check_faults(document)
    return document, elements


def _read_text(path: str | os.PathLike[str]) -> str:
    try:
        with open(path, "rb") as file:
            data = file.read(int(limits.sbml_bytes) + 1)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise SdelabError(f"{cause}. Give the path of an SBML file on this computer.") from None
    if len(data) > limits.sbml_bytes:
        raise SdelabError(f"It is too large. {how_to_raise('sbml_bytes')}")
    # Ids and numbers are ASCII, so another code page can spoil only text that we do not read.
    encoding = "utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
    text = data.decode(encoding, "replace")
    return '<?xml version="1.0" encoding="UTF-8"?>' + re.sub(r"\A\s*<\?xml\s[^>]*>", "", text)


def _scan(text: str) -> set[str]:
    """Look the XML over before libSBML sees it, and list its elements."""
    elements: set[str] = set()
    depths, tags = [0], [""]

    def start(tag: str, attributes: dict[str, str]) -> None:
        space, _, name = tag.rpartition(" ")
        if not elements and name != "sbml":
            raise SdelabError(f"It is not SBML: its outermost element is {name!r:.60}.")
        elements.add(name)
        tags.append(name)
        depths[-1] += space.endswith("MathML")
        depths.append(depths[-1] + 1)
        if depths[-1] > _DEEPEST:
            refuse(f"elements that are nested, or terms in a row, over {_DEEPEST:,} deep")

    def end(tag: str) -> None:
        del depths[-1], tags[-1]

    def number(text: str) -> None:
        # libSBML would read 3,5 as 3.
        if tags[-1] == "cn" and text.strip() and not _NUMBER.fullmatch(text.strip()):
            place = f"{text.strip()!r:.60} in line {parser.CurrentLineNumber}"
            raise SdelabError(f"{place} is no number. Write it in the form 3.5 or 2e-3.")

    def namespace(prefix: str, address: str | None) -> None:
        package = re.search(r"sbml\.org/sbml/level3/version\d+/(\w+)/version", address or "")
        if package and package[1] not in _DRAWINGS:
            refuse(f"the package {package[1]!r:.60}", "Export the model as core SBML.")

    def doctype(*_: object) -> None:
        cure = "SBML needs none: remove it."
        refuse("a DOCTYPE, where entities can refer to outside files", cure)

    parser = expat.ParserCreate(namespace_separator=" ")
    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.buffer_text = number, True
    parser.StartNamespaceDeclHandler, parser.StartDoctypeDeclHandler = namespace, doctype
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise SdelabError(
            f"It is not SBML, or it is damaged: {expat.ErrorString(error.code)} in line "
            f"{error.lineno}. Unpack it if it is an archive, or export it again."
        ) from None
    return elements


def _check_faults(document: libsbml.SBMLDocument) -> None:
    for fault in map(document.getError, range(document.getNumErrors())):
        if (fault.isError() or fault.isFatal()) and fault.getErrorId() not in _REMARKS:
            detail = fault.getMessage().strip().splitlines()[-1].strip()
            raise SdelabError(
                f"It is not valid SBML. Mend line {fault.getLine()}, or export it again. "
                f"{fault.getShortMessage()}: {detail:.400}"
            )


def _unsupported(model: libsbml.Model) -> Iterator[str]:
    for rule in model.getListOfRules():
        if not rule.isAssignment():
            yield f"a rate rule for {rule.getVariable()}" if rule.isRate() else "an algebraic rule"
    for reaction in model.getListOfReactions():
        if reaction.getFast():
            yield f"a fast reaction, {reaction.getId()}"
        if not reaction.isSetKineticLaw():
            yield f"a reaction with no kinetic law, {reaction.getId()}"
    for event in model.getListOfEvents():
        if event.isSetDelay():
            yield f"an event with a delay, in line {event.getLine()}"
        if not event.isSetTrigger():
            yield f"an event with no trigger, in line {event.getLine()}"
    for function in model.getListOfFunctionDefinitions():
        if "sbml.org/annotations/distribution" in function.getAnnotationString():
            yield f"a function that draws from a distribution, {function.getId()}"
    if model.getNumConstraints():
        yield "a constraint"
