"""What a phase portrait draws, read back from its axes."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.contour import ContourSet
from matplotlib.quiver import Quiver

import sdelab as sl


def marked(ax, label):
    return next(line for line in ax.lines if line.get_label() == label)


def trajectories(ax):
    return [line.get_xydata() for line in ax.lines if len(line.get_xdata()) > 1000]


def nullclines(ax):
    return [c.get_paths()[0].vertices for c in ax.collections if isinstance(c, ContourSet)]


def test_the_predator_prey_plane():
    given = plt.subplots()[1]
    ax = sl.phase_portrait(sl.models.predator_prey(), ax=given)
    assert ax is given and (ax.get_xlabel(), ax.get_ylabel()) == ("y1", "y2")
    assert marked(ax, "undecided").get_xydata().tolist() == [[20, 10]]
    prey, predator = nullclines(ax)
    assert np.minimum(abs(prey[:, 0]), abs(prey[:, 1] - 10)).max() < 1e-6
    assert np.minimum(abs(predator[:, 1]), abs(predator[:, 0] - 20)).max() < 1e-6
    y1, y2 = trajectories(ax)[0].T
    assert np.ptp(0.01 * y1 - 0.2 * np.log(y1) + 0.05 * y2 - 0.5 * np.log(y2)) < 1e-6
    assert y1.max() < ax.get_xlim()[1] and y2.max() < ax.get_ylim()[1]
    arrows = next(c for c in ax.collections if isinstance(c, Quiver))
    assert np.array_equal(arrows.U > 0, arrows.Y < 10)
    assert np.array_equal(arrows.V > 0, arrows.X > 20)


def test_the_shrimp_starts_reach_different_equilibria():
    ax = sl.phase_portrait(sl.models.shrimp(), starts=[(0.3, 0.7), {"x": 0.4, "y": 0.6}])
    ends = np.array([curve[-1] for curve in trajectories(ax)])
    assert ends == pytest.approx(np.array([(0, 0.85208), (0.93007, 0)]), abs=1e-4)
    assert marked(ax, "stable").get_xydata() == pytest.approx(ends, abs=1e-4)


def test_a_pole_is_not_a_nullcline_and_limits_are_kept():
    model = sl.SDE("dx = (y - 1)/(x - 2) dt\ndy = -y dt", initial={"x": 1, "y": 1})
    ax = sl.phase_portrait(model, starts=[], limits={"x": (0, 4), "y": (-1, 3)})
    assert (ax.get_xlim(), ax.get_ylim()) == ((0, 4), (-1, 3)) and not trajectories(ax)
    assert nullclines(ax)[0][:, 1] == pytest.approx(1)


def test_limits_hold_a_limit_cycle_but_not_a_runaway():
    cycle = sl.SDE("dx = y dt\ndy = ((1 - x^2)*y - x) dt", initial={"x": 0.01, "y": 0})
    low, high = sl.phase_portrait(cycle).get_xlim()
    assert -3 < low < -2 and 2 < high < 3
    assert sl.phase_portrait(cycle.replace(x=1), t_end=1e-3).get_xlim()[0] > -0.1
    runaway = sl.SDE("dx = x dt\ndy = -y dt", initial={"x": 1, "y": 1})
    assert sl.phase_portrait(runaway).get_xlim()[1] < 20


def test_three_variables():
    ax = sl.phase_portrait(sl.models.tilapia(), t_end=50)
    assert ax.name == "3d" and ax.get_zlabel() == "P"
    end = np.array(ax.lines[0].get_data_3d())[:, -1]
    assert end == pytest.approx([75.37953857, 73.28944446, 6.39565216])
    assert np.ravel(marked(ax, "stable").get_data_3d()) == pytest.approx(
        [75.67227, 73.23529, 6.49148]
    )


def test_a_phase_line():
    ax = sl.phase_portrait(sl.SDE("dx = x*(5 - x) dt", initial={"x": 1}))
    assert marked(ax, "stable").get_xydata().tolist() == [[5, 0]]
    right = next(line for line in ax.lines if line.get_marker() == ">").get_xdata()
    assert len(right) and right.min() > 0 and right.max() < 5
    ax = sl.phase_portrait(sl.models.birth_death())
    assert len(marked(ax, "one of a line of equilibria").get_xdata()) == 1


@pytest.mark.parametrize(
    "options, message",
    [
        ({"starts": (0.3, 0.7)}, r"starts=\[\(0.3, 0.7\)\]"),
        ({"starts": {"x": 1}}, "list of points"),
        ({"starts": [{"alpha": 1}]}, "no variable 'alpha'"),
        ({"limits": (0, 1)}, "by name"),
        ({"limits": {"x": (1, 0)}}, "a lower and a higher"),
        ({"limits": {"X": (0, 1)}}, "Did you mean 'x'"),
        ({"t_end": 0}, "t_end must be above zero"),
    ],
)
def test_mistakes_are_explained(options, message):
    with pytest.raises(sl.SdelabError, match=message):
        sl.phase_portrait(sl.models.shrimp(), **options)


def test_models_and_axes_that_do_not_fit():
    with pytest.raises(sl.SdelabError, match='projection="3d"'):
        sl.phase_portrait(sl.models.tilapia(), ax=plt.subplots()[1])
    with pytest.raises(sl.SdelabError, match="up to three variables"):
        sl.phase_portrait(sl.Reactions("A -> B + C + D ; A", initial=dict.fromkeys("ABCD", 1)))


def test_the_marks_agree_with_the_flow_at_a_fold_and_on_an_asymptote():
    fold = sl.SDE("X' = r*X*(1 - X/100) - H", {"X": 80}, {"r": 1 / 3, "H": 100 / 12})
    assert marked(sl.phase_portrait(fold), "undecided").get_xydata().tolist() == [[50, 0]]
    ax = sl.phase_portrait(sl.SDE("X' = 2 - 2*(1 - exp(-X/5))", {"X": 10}))
    assert not ax.get_legend_handles_labels()[1] and ax.get_xlim()[1] < 20


def test_walls_and_a_second_drawing_are_named_once():
    model = sl.SDE("x' = 1 - x\ny' = x - y", {"x": 1, "y": 3}, absorbing={"x": (0, 2)})
    ax = sl.phase_portrait(model, starts=[], ax=sl.phase_portrait(model, starts=[]))
    labels = [text.get_text() for text in ax.get_legend().texts]
    assert sorted(labels) == ["stable", "unstable", "wall", "x nullcline", "y nullcline"]


def test_nothing_flows_beyond_a_wall():
    model = sl.SDE("x' = 3 - x\ny' = x - y", {"x": 1, "y": 3}, absorbing={"x": (None, 2)})
    ax = sl.phase_portrait(model, starts=[], limits={"x": (0, 4)})
    assert marked(ax, "stable").get_xydata().tolist() == [[2, 2]]
    assert list(marked(ax, "wall").get_xdata()) == [2, 2]
    assert max(line[:, 0].max() for line in nullclines(ax)) <= 2
