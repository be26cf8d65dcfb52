"""SBML files, translated into model text.

`document.py` opens a file, `formulas.py` writes its mathematics, `symbols.py` knows its ids, and
`translation.py` and `events.py` write its lines, whose timing `moments.py` sharpens. They need
libSBML, so they load only when used.
"""

import os
import warnings

from sdelab.equations.reactions import Reactions
from sdelab.guards import SdelabError


def read_sbml(path: str | os.PathLike[str]) -> Reactions:
    """Read a model from a file in SBML, the Systems Biology Markup Language, of level 2 or 3.

    Every species is an amount, under its id. Assignment rules become definitions, and a local
    parameter is named ``reaction_parameter``. An id that the model text keeps for itself, such as
    ``t``, gains an underscore. What sdelab cannot follow, such as a rate rule or a delay, is
    refused by name. This needs the package python-libsbml, which the extra ``sbml`` installs.

    Parameters
    ----------
    path : str or path
        The file.

    Examples
    --------
    >>> import pathlib, tempfile, sdelab as sl
    >>> folder = tempfile.TemporaryDirectory()
    >>> file = pathlib.Path(folder.name, "decay.xml")
    >>> _ = file.write_text('''
    ... <sbml xmlns="http://www.sbml.org/sbml/level2/version4" level="2" version="4"><model>
    ...  <listOfCompartments><compartment id="cell" size="2"/></listOfCompartments>
    ...  <listOfSpecies><species id="X" compartment="cell" initialConcentration="5"/>
    ...  </listOfSpecies>
    ...  <listOfReactions><reaction id="decay" reversible="false">
    ...   <listOfReactants><speciesReference species="X"/></listOfReactants>
    ...   <kineticLaw><math xmlns="http://www.w3.org/1998/Math/MathML"><ci>X</ci></math>
    ...   </kineticLaw>
    ...  </reaction></listOfReactions>
    ... </model></sbml>''')
    >>> sl.read_sbml(file)
    Reactions
      decay: X -> 0 ; X/cell
      initial: X = 10
      params: cell = 2
    >>> folder.cleanup()
    """
    try:
        # Its bindings warn as they load, and crash if warnings are errors.
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            import libsbml  # noqa: F401
    except ImportError as error:
        raise SdelabError(
            f"Reading SBML needs the package python-libsbml, which did not load ({error}). In a "
            "notebook, run: %pip install python-libsbml. In a clone of sdelab, run: "
            'pip install ".[sbml]", or give uv the option --extra sbml.'
        ) from None
    from sdelab.sbml.translation import translate

    if not isinstance(path, str | os.PathLike):
        raise SdelabError(f'read_sbml takes a file\'s path, such as "model.xml", not {path!r:.60}.')
    try:
        return translate(path)
    except RecursionError:
        reason = "Its formulas are nested more deeply than Python can follow. Flatten them."
    except SdelabError as error:
        reason = str(error)
    raise SdelabError(f"Cannot read {os.fspath(path)!r:.200}. {reason}")
