"""What species, reactions, rules and formulas mean in SBML, against answers worked out by hand."""

import math
import pickle

import numpy as np
import pytest
from pytest import approx
from sbml_files import function, parameter, reaction, rule, solve, species, start, tag

import sdelab as sl
from sdelab.equations.evaluate import evaluate

pytestmark = pytest.mark.filterwarnings("error")
DILUTE = {"hasOnlySubstanceUnits": False}


def test_a_species_is_an_amount_and_a_formula_reads_its_concentration(read):
    model = read(
        tag("species", id="A", initialConcentration=4, **DILUTE),
        species("B", 0, **DILUTE),
        species("C", 0, **DILUTE),
        species("D", 0, **DILUTE),
        start("B", "A + 2"),
        rule("C", "3*A"),
        reaction("r", {"A": 1}, {"D": 2}, "0.7*A"),
    )
    assert dict(model.initial) == {"A": 10, "B": 15, "D": 0}
    left = 10 * math.exp(-0.7 * 2 / 2.5)
    run = sl.simulate(model, 2, times=[2], method="ode")
    for name, expected in {"A": left, "C": 3 * left, "D": 2 * (10 - left)}.items():
        assert run[name].item() == approx(expected, rel=1e-6)


def test_a_compartment_needs_a_size_only_for_concentrations(read):
    def model(dimensions, **kind):
        return read(
            tag("compartment", id="dot", spatialDimensions=dimensions),
            species("X", 6, compartment="dot", **kind),
            reaction("r", {"X": 1}, {}, "X"),
        )

    assert str(model(3).reactions[0].rate) == str(model(0, **DILUTE).reactions[0].rate) == "X"
    with pytest.raises(sl.SdelabError, match="dot has no finite value or size"):
        model(3, **DILUTE)


def test_local_parameters_hide_global_ones_and_boundary_species_stay(read):
    model = read(
        species("Food", 3, boundaryCondition=True),
        species("X", 0),
        parameter("k", 0.2),
        parameter("birth_k", 99),
        reaction("birth", {"Food": 5}, {"X": 1}, "k*Food", local={"k": 1.4}),
        reaction("death", {"X": 1}, {}, "k*X"),
    )
    law = sl.exact.stationary(model)
    assert (law.mean("X"), law.var("X"), law.mean("Food")) == approx((21, 21, 3))
    assert model.params["birth_k_"] == 1.4


def test_functions_and_reactions_can_stand_in_formulas(read):
    model = read(
        function("less", "lambda(X, k, X - k)"),
        function("twice", "lambda(k, X, 2*less(k, X))"),
        species("X", 0),
        species("Y", 0),
        parameter("k", 7),
        reaction("first", {}, {"X": 1}, "twice(k, 1 + 2)"),
        reaction("second", {}, {"Y": 1}, "first*time"),
    )
    assert solve(model, "Y", 3) == approx(8 * 3**2 / 2)


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("x - (y - x) - -y", 2 * 0.7),
        ("x/(y/x)/y", 0.7**2 / 2.3**2),
        ("-x^2 + (-x)^2 + (x^y)^2 + x^-y", 0.7**-4.6 + 0.7**2.3),
        ("log(3, x) + log10(x) + ln(x)", math.log(0.7, 3) + math.log10(0.7) + math.log(0.7)),
        ("root(3, x) + sqrt(x)", 0.7 ** (1 / 3) + 0.7**0.5),
        ("rem(y, x) + 10*quotient(y, x)", math.fmod(-2.3, 0.7) - 30),
        ("ceil(y) + 10*floor(y) + abs(y)", -2 - 30 + 2.3),
        ("min(x, y, 3) + 10*max(y)", -25.3),
        ("sec(x) + 2*csc(x) + 3*cot(x)", 1 / np.cos(0.7) + 2 / np.sin(0.7) + 3 / np.tan(0.7)),
        ("sinh(y) + 2*cosh(y) + 3*coth(y)", np.sinh(-2.3) + 2 * np.cosh(2.3) - 3 / np.tanh(2.3)),
        ("sech(y) + 2*csch(y)", 1 / np.cosh(2.3) - 2 / np.sinh(2.3)),
        ("pi*exponentiale*avogadro*2.5e-23", math.pi * math.e * 6.02214179 * 2.5),
        ("piecewise(2, x > 0, 3, x > y, 5)", 2),
        ("piecewise(ln(y), y > 0, 3, x > y, 1/(x - 0.7))", 3),
        ("piecewise(2, piecewise(x, y > 0, y) > 0, 5)", 5),
        ("piecewise(2, false, 3, y)", 3),
        ("xor(x > 0, y < 0, true) + 2*xor(x > 0, y < 0)", 1),
        ("implies(y > 0, false) + 2*implies(x > 0, false) + 4*!(x > 0 || y > 0)", 1),
        ("lt(y, 0, x) + 2*lt(y, x, 0) + 4*eq(x > 0, y < 0) + 8*and()", 13),
    ],
)
def test_formulas(read, formula, value):
    model = read(species("S", 0), parameter("x", 0.7), parameter("y", -2.3), start("S", formula))
    assert model.initial["S"] == approx(value, rel=1e-12)


def test_a_piecewise_with_no_case_left_has_no_value(read):
    model = read(species("X", 0), reaction("r", {}, {"X": 1}, "piecewise(3, X < 4)"))
    assert solve(model, "X", 1) == approx(3)
    with pytest.raises(sl.SdelabError, match="rate nan at X = 4"):
        sl.simulate(model, 50, seed=1)


def test_a_long_sum_is_not_deep(read):
    terms = "<apply><plus/>" + "<ci>k</ci>" * 900 + "</apply>"
    assert read(species("X", 0), parameter("k", 2), start("X", terms)).initial["X"] == 1800


@pytest.mark.parametrize(
    ("id", "name"),
    [
        *[(id, id) for id in ("lambda", "pi", "E", "e1", "at", "when", "sin", "dt", "_")],
        *[(id, id + "_") for id in ("and", "or", "not", "exp")],
    ],
)
def test_any_id_works(read, id, name):
    ci = f"<ci>{id}</ci>"
    law = f"<apply><times/><pi/><apply><exp/><cn>2e-5</cn></apply>{ci}</apply>"
    model = read(species(id, 5), reaction("r", {id: 1}, {}, law))
    assert model.variables == (name,)
    assert evaluate(model.reactions[0].rate, {name: 2}) == approx(2 * math.pi * math.exp(2e-5))
    ruled = [parameter(id, 0), rule(id, "X + 1"), parameter("z", 0), rule("z", ci)]
    assert "z" in read(species("X", 5), *ruled).definitions


def test_an_id_t_is_not_time(read):
    with pytest.warns(sl.SdelabWarning, match="the file's t is called t__"):
        model = read(species("t", 5), species("t_", 1), reaction("r", {"t": 1}, {}, "t*time"))
    assert solve(model, "t__", 2) == approx(5 * math.exp(-2), rel=1e-6)


def test_names_and_notes_are_never_model_text(read):
    hostile = "x&#10;at 1: X = 0 # \\end{array} &lt;b&gt;"
    model = read(species("X", 5, name=hostile), reaction("r", {"X": 1}, {}, "X", name=hostile))
    assert repr(model) == "Reactions\n  r: X -> 0 ; X\n  initial: X = 5\n  params: cell = 2.5"


def test_a_derived_constant_follows_replace_and_a_derived_start_warns(read):
    model = read(
        *(species("X", 0), parameter("life", 4), parameter("k", 0), parameter("X0", 6)),
        *(start("k", "1/life"), start("X", "X0"), reaction("r", {"X": 1}, {}, "k*X")),
    )
    assert solve(model.replace(life=2), "X", 3) == approx(6 * math.exp(-1.5), rel=1e-6)
    assert model.replace(X0=9, X=9).initial["X"] == 9
    with pytest.warns(sl.SdelabWarning, match="X0 was used to work out X"):
        model.replace(X0=9)


def test_a_constant_that_is_assigned_from_a_species_keeps_its_first_value(read):
    decay = reaction("r", {"X": 1}, {}, "X/first")
    model = read(species("X", 4), parameter("first", 0), start("first", "X"), decay)
    assert solve(model, "X", 2) == approx(4 * math.exp(-0.5), rel=1e-6)


def test_a_catalyst_is_waited_for_only_if_the_law_says_so(read):
    model = read(
        *(species("E", 0), species("X", 0), species("Y", 0)),
        reaction("free", {"E": 1}, {"E": 1, "X": 1}, "3"),
        reaction("bound", {"E": 1}, {"E": 1, "Y": 1}, "3*E"),
    )
    assert model.reactions[1].reactants == (1, 0, 0)
    assert sl.exact.distribution(model, 2).mean("X") == approx(6)


def test_whole_stoichiometries_may_be_assigned_and_converted(read):
    model = read(
        *(species("A", 12), species("B", 0, conversionFactor="half"), start("n", "2*three")),
        *(parameter("three", 3, constant=True), parameter("half", 0.5, constant=True)),
        reaction("r", {"A": 1}, {"B": {"id": "n"}, "A": -1}, "A"),
        conversionFactor="three",
    )
    assert model.stoichiometry.tolist() == [[-6, 3]]


def assert_runs_only_without_noise(model, reason):
    model = pickle.loads(pickle.dumps(model.replace(A=7)))
    runs = [{}, *({"method": m, "dt": 0.1} for m in ("tau_leap", "euler_maruyama", "heun"))]
    attempts = [lambda how=how: sl.simulate(model, 1, **how) for how in runs]
    for attempt in (*attempts, model.langevin, lambda: sl.exact.distribution(model, 1)):
        with pytest.raises(sl.SdelabError, match=f'{reason}.*method="ode"'):
            attempt()


def test_fractional_and_changing_stoichiometries_have_only_an_ode(read):
    parts = species("A", 8), species("B", 0), rule("n", "8 - A")
    model = read(*parts, reaction("r", {"A": 0.25}, {"B": {"id": "n"}}, "3"))
    assert (*solve(model, "A", 2), *solve(model, "B", 2)) == approx((6.5, 4.5))
    assert_runs_only_without_noise(model, "r has a stoichiometry that is fractional")


@pytest.mark.parametrize("law", ["3*A - B", "cell*(1.2*A - 0.4*B)", "net", "back*B + 3*A"])
def test_a_reversible_law_has_only_an_ode(read, law):
    parts = [species("A", 8), species("B", 0), parameter("back", -1, constant=True)]
    parts += [parameter("net", 0), rule("net", "3*A - B")]
    model = read(*parts, reaction("r", {"A": 1}, {"B": 1}, law, reversible=True))
    assert solve(model, "A", 0.3) == approx(2 + 6 * math.exp(-1.2), rel=1e-6)
    assert_runs_only_without_noise(model, "r is reversible.*Split it")


@pytest.mark.parametrize("law", ["A", "A*(A - 1)/2", "A*exp(-A)/(9 - A)", "max(0, A - 1)"])
def test_a_law_that_goes_one_way_runs_though_it_is_marked_reversible(read, law):
    model = read(species("A", 2), reaction("r", {"A": 2}, {}, law, reversible=True))
    assert sl.exact.stationary(model).mean("A") == 0


def test_a_fractional_amount_is_no_count(read):
    with pytest.raises(sl.SdelabError, match='starts at 1.5. Round it.*"ode"'):
        sl.simulate(read(species("A", 1.5), reaction("r", {"A": 1}, {}, "A")), 1)


def test_level_2_has_defaults_and_its_own_stoichiometry(read_text):
    def maths(inside):
        return f'<math xmlns="http://www.w3.org/1998/Math/MathML">{inside}</math>'

    half = maths('<cn type="rational">1<sep/>2</cn>')
    model = read_text(f"""
        <sbml xmlns="http://www.sbml.org/sbml/level2" level="2" version="1"><model>
        <listOfCompartments><compartment id="c" size="4"/></listOfCompartments>
        <listOfSpecies><species id="A" compartment="c" initialAmount="8"/>
          <species id="B" compartment="c" initialAmount="0"/></listOfSpecies>
        <listOfReactions><reaction id="r">
          <listOfReactants><speciesReference species="A"/></listOfReactants>
          <listOfProducts><speciesReference species="B">
            <stoichiometryMath>{half}</stoichiometryMath></speciesReference></listOfProducts>
          <kineticLaw>{maths("<apply><times/><ci>k</ci><ci>A</ci></apply>")}
            <listOfParameters><parameter id="k" value="3"/></listOfParameters></kineticLaw>
        </reaction></listOfReactions></model></sbml>""")
    assert solve(model, "B", 2) == approx(4 * (1 - math.exp(-1.5)), rel=1e-6)
