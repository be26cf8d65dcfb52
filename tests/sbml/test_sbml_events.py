"""SBML's events, where they differ from those of the model text."""

import pytest
from pytest import approx
from sbml_files import event, parameter, reaction, rule, solve, species

import sdelab as sl

pytestmark = pytest.mark.filterwarnings("error")
PAIR = species("A", 2), species("B", 5)


def after(model, *times, method="gillespie"):
    run = sl.simulate(model, times[-1], times=times, method=method, seed=1)
    return [run[name].ravel().tolist() for name in model.variables]


@pytest.mark.parametrize("method", ["gillespie", "ode"])
@pytest.mark.parametrize(
    ("trigger", "seen"),
    [
        ("time >= 2", [2, 2, 9, 9]),
        ("2 <= time", [2, 2, 9, 9]),
        ("time == 2", [2, 2, 9, 9]),
        ("time > 2", [2, 2, 2, 9]),
        ("time >= 2 && B > 1", [2, 2, 9, 9]),
        ("time > 0", [2, 9, 9, 9]),
        ("time >= 0", [2, 2, 2, 2]),
    ],
)
def test_a_trigger_on_time(read, method, trigger, seen):
    model = read(*PAIR, event(trigger, {"A": "A + 7"}))
    assert after(model, 0, 1.999, 2, 2.001, method=method)[0] == seen


@pytest.mark.parametrize("method", ["gillespie", "ode"])
def test_an_output_at_the_threshold_shows_only_the_events_whose_trigger_holds_there(read, method):
    at_2 = ["B > 9 || !(time < 2)", "floor(time) > 1", "rem(time, 2) < 1"]
    just_after = ["time > 2 && B > 1", "B > 9 || !(time <= 2)", "1 - time/2 < 0", "late > 0"]
    just_after += ["ceil(time) >= 3", "rem(time + 3, 3) > 2"]
    parts = [species("B", 5), parameter("late", 0), rule("late", "piecewise(1, time > 2, 0)")]
    for k, trigger in enumerate(at_2 + just_after):
        parts += [species(f"A{k}", 0), event(trigger, {f"A{k}": f"A{k} + 1"})]
    model = read(*parts)
    expected = [[0, 1, 1]] * len(at_2) + [[0, 0, 1]] * len(just_after)
    assert after(model, 1.999, 2, 2.001, method=method)[1:] == expected
    assert "when (B > 1) and (t > 2): A3" in repr(model)
    first = sl.simulate(model, 2, method=method, seed=1)
    second = sl.simulate(model, 2.001, method=method, seed=1, start=first)
    for k, seen in enumerate(expected):
        assert [first[f"A{k}"][0, -1], second[f"A{k}"][0, -1]] == seen[1:]


def test_a_trigger_that_holds_at_the_start_fires_only_if_it_was_false_before(read):
    assert after(read(*PAIR, event("B > 4", {"A": "7"}, initialValue=False)), 0, 1)[0] == [7, 7]
    waiting = read(*PAIR, event("B > 6", {"A": "7"}))
    assert after(waiting.replace(B=8), 0, 1)[0] == [2, 2]
    assert "# not at the start" in repr(waiting)
    dips = event("time >= 1", {"B": "0"}), event("time >= 2", {"B": "8"})
    assert after(read(*PAIR, event("B > 4", {"A": "7"}), *dips), 1.5, 2)[0] == [2, 7]


def test_an_event_sets_a_concentration_or_a_parameter(read):
    model = read(
        *(species("A", 0, hasOnlySubstanceUnits=False), parameter("k", 5)),
        *(reaction("r", {}, {"A": 1}, "k"), event("A > 4", {"A": "A/4", "k": "k/5"})),
    )
    assert solve(model, "A", 1, 3) == approx([5, 2.5 + 1])


@pytest.mark.parametrize("trigger", ["time >= 1", "time > 1"])
@pytest.mark.parametrize(("early", "result"), [(True, [[5], [2]]), (False, [[5], [5]])])
def test_simultaneous_events_read_values_from_when_they_ask(read, trigger, early, result):
    second = event(trigger, {"B": "A"}, priority="1", early=early)
    assert after(read(*PAIR, second, event(trigger, {"A": "B"}, priority="3")), 2) == result


@pytest.mark.parametrize("method", ["gillespie", "ode"])
@pytest.mark.parametrize(("persistent", "result"), [(True, 8), (False, 5)])
def test_an_event_that_is_not_persistent_can_be_cancelled(read, persistent, result, method):
    second = event("time > 1 && A > 0", {"B": "8"}, priority="1", persistent=persistent)
    first = event("time > 1", {"A": "0"}, priority="2")
    assert after(read(*PAIR, second, first), 2, method=method) == [[0], [result]]


@pytest.mark.parametrize("method", ["gillespie", "ode"])
def test_a_time_is_one_moment_whether_it_is_a_number_or_a_parameter(read, method):
    first = event("time >= 2 && B > 0", {"A": "A + 1"}, priority="2", early=False)
    second = event("time >= T && B > 0", {"A": "10*A"}, priority="1", early=False)
    third = event("time >= T", {"B": "piecewise(1, time > 2, 2, time >= 2, 3)"})
    model = read(*PAIR, parameter("T", 2), second, first, third)
    assert after(model, 2, method=method) == [[30], [2]]


def test_a_constant_species_may_hold_the_time(read):
    model = read(*PAIR, species("T", 2, constant=True), event("time >= T", {"A": "7"}))
    assert after(model, 1.999, 2)[0] == [2, 7]


def test_a_set_time_is_landed_on_among_jumps(read):
    model = read(*PAIR, reaction("r", {}, {"A": 1}, "3"), event("time >= 2", {"A": "B"}))
    assert model.events[0].first == 2
    found = sl.simulate(model, 3, paths=4000, seed=1).estimate("A")
    assert abs(found.value - 8) < 4 * found.stderr


@pytest.mark.parametrize(
    ("events", "reason"),
    [
        ([event("B > 1", {"A": "1"}, priority=p) for p in "22"], "equal priority"),
        ([event("B > 1", {"A": "1"}, priority=p) for p in "2A"], "priority that changes"),
        ([event("A > 3", {"A": value}) for value in "059"], "two or more simultaneous events"),
    ],
)
def test_an_order_that_cannot_be_kept_is_refused(read, events, reason):
    with pytest.raises(sl.SdelabError, match=reason):
        read(*PAIR, *events)
