import base64
import warnings
from types import SimpleNamespace

import matplotlib.pyplot as plt
import numpy as np
import pytest
from driving import drive_all
from IPython import display

import sdelab as sl
from sdelab.plotting import explorer
from sdelab.plotting.controls import read_controls
from sdelab.plotting.snapshot import snapshot


@pytest.fixture
def sent(monkeypatch):
    """Stand in for a notebook: the outputs that it would be sent, in order."""
    outputs = []

    def record(handle, data, update=False, **_):
        outputs.append(SimpleNamespace(id=handle.display_id, data=data, update=update))

    monkeypatch.setattr(display.DisplayHandle, "display", record)
    monkeypatch.setattr(display.DisplayHandle, "update", lambda h, d, **_: record(h, d, True))
    monkeypatch.setattr(explorer, "get_ipython", lambda: SimpleNamespace(kernel=True))
    monkeypatch.setattr(explorer, "_explorers", [])
    return outputs


def start(draw, **ranges):
    sl.explore(draw, **ranges)
    return explorer._explorers[-1]


def tiny(*y):
    plt.figure(figsize=(1, 1))
    plt.plot(y)
    plt.axis("off")
    plt.ylim(0, 10)
    plt.show()


def test_one_figure_is_replaced_in_place(sent):
    def draw(a=2, seed=5):
        tiny(a, seed)
        print(a, seed)

    made = start(draw, a=(1, 9))
    controls, picture, text = sent
    assert controls.data["text/plain"].endswith("a = 2")
    assert base64.b64decode(picture.data["image/png"]).startswith(b"\x89PNG")
    made.inputs["a"].index = 8
    made.button.click()
    assert [(o.id, o.update) for o in sent[3:]] == [(picture.id, True), (text.id, True)] * 2
    assert [o.data["text/plain"] for o in sent if o.id == text.id] == ["2 5", "9 5", "9 6"]
    assert len({o.data["image/png"] for o in sent if o.id == picture.id}) == 3
    assert not plt.get_fignums()


def test_an_error_is_shown_as_text_and_then_cleared(sent):
    def draw(a=2):
        tiny(a, 1)
        if a == 1:
            raise ValueError("<b>too low</b>")

    made = start(draw, a=(1, 3))
    made.inputs["a"].index = 0
    assert "ValueError: &lt;b&gt;too low" in made.status.value
    assert not plt.get_fignums()
    made.inputs["a"].index = 2
    assert not made.status.value


def test_an_open_figure_is_left_alone(sent):
    _, ax = plt.subplots()
    start(lambda a=1: plt.plot([0, a]), a=(1, 3))
    assert not ax.lines
    assert plt.get_fignums() == [ax.figure.number]


def test_driving_visits_every_end_and_choice(sent):
    def draw(a=2, b=4, seed=1):
        tiny(a, b, seed)
        print(a, b, seed)

    made = start(draw, a=(1, 9), b=[3, 4, 5])
    assert drive_all() == 1
    visited = [o.data["text/plain"] for o in sent if o.id == made.text.display_id]
    assert visited == ["2 4 1", "1 4 1", "9 4 1", "2 3 1", "2 5 1", "2 4 2", "2 4 1"]
    assert made.arguments() == {"a": 2, "b": 4, "seed": 1}


@pytest.mark.filterwarnings("default")
@pytest.mark.parametrize(
    ("draw", "words"),
    [
        (lambda a=2: tiny(1, 1 / (a - 9)), "a = 9.*ZeroDivisionError"),
        (lambda a=2: tiny(1, a, *([warnings.warn("odd", stacklevel=1)] if a == 9 else [])), "odd"),
        (lambda a=2: tiny(1, min(a, 2)), "Moving a .a = 9. left the picture unchanged"),
        (lambda a=2, seed=1: tiny(1, a), "random draw.*unchanged"),
    ],
)
def test_driving_finds_faults(sent, draw, words):
    start(draw, a=(1, 9))
    with pytest.raises(AssertionError, match=words):
        drive_all()


def test_outside_a_notebook_it_draws_once():
    sl.explore(lambda a=3: plt.plot([0, a]), a=(1, 9))
    assert [line.get_ydata()[1] for line in plt.gca().lines] == [3]


@pytest.mark.parametrize(
    ("given", "default", "values"),
    [
        ((1, 4), 2, [1, 2, 3, 4]),
        ((0.1, 0.5, 0.1), 0.25, [0.1, 0.2, 0.25, 0.3, 0.4, 0.5]),
        ((0, 10, 4), 4, [0, 4, 8, 10]),
        ((3, 35, "log"), 7, [3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 25, 30, 35]),
        (["x", None], None, ["x", None]),
    ],
)
def test_controls_offer_round_values_both_ends_and_the_default(given, default, values):
    control = read_controls(lambda a=default: None, {"a": given})["a"]
    assert repr(control.values) == repr(values)
    assert control.values[control.start] == default


@pytest.mark.parametrize(
    "given", [(0, 10**9), (-1e-7, 1e-7), (1e-9, 1e3, "log"), (0.5, 2.0, "log")]
)
def test_any_range_gets_a_usable_number_of_stops(given):
    values = read_controls(lambda a: None, {"a": given})["a"].values
    assert 30 < len(values) < 250
    assert (values[0], values[-1]) == given[:2]


@pytest.mark.parametrize(
    ("ranges", "words"),
    [
        ({"rat": (0, 2)}, "Did you mean 'rate'"),
        ({"rate": (2, 0)}, "upwards"),
        ({"rate": (2, 3)}, "outside its range"),
        ({"rate": [2, 3]}, "not among its choices"),
        ({"rate": (0, 2, "log")}, "above zero"),
        ({"rate": (0, 2, 1e-9)}, "larger step"),
        ({"rate": ("a", "b")}, "square brackets"),
        ({"rate": []}, "square brackets"),
        ({"rate": (0, 2)}, "one figure, but it made 0"),
    ],
)
def test_bad_input(sent, ranges, words):
    with pytest.raises(sl.SdelabError, match=words):
        sl.explore(lambda rate=1: None, **ranges)


def test_later_cells_cannot_change_a_snapshot():
    cells = {"np": np}
    exec(
        "k, x, rng = 2, np.ones(2), np.random.default_rng(1)\n"
        "def power(n): return k * power(n - 1) if n else 1\n"
        "table = {'f': power, 'c': [10]}\n"
        "def draw(n=3): rng.random(); return [table['f'](n) + c + x[0] for c in table['c']]",
        cells,
    )
    draw = snapshot(cells["draw"])
    exec("k = 5; x[0] = 7; table['c'].append(0); del power", cells)
    assert draw() == [8 + 10 + 1]
    assert cells["rng"].random() == np.random.default_rng(1).random()
