"""Runs that would never end, or never fit, are refused; long ones can be stopped."""

import signal
import subprocess
import sys
import threading

import pytest

import sdelab as sl
from sdelab.solvers import kinds

WIENER = sl.SDE("dX = dW", {"X": 0})
CAPPED = """
import resource, sdelab as sl
sl.simulate(sl.models.sis(), 1)
used = resource.getrusage(resource.RUSAGE_SELF)
resource.setrlimit(resource.RLIMIT_CPU, (int(used.ru_utime + used.ru_stime) + 60,) * 2)
resource.setrlimit(resource.RLIMIT_DATA, (2**31,) * 2)
wiener = sl.SDE("dX = dW", {"X": 0})
for attempt in [
    lambda: sl.simulate(sl.Reactions("X -> 2 X ; X", {"X": 10}), 40, paths=1000, threads=2),
    lambda: sl.simulate(wiener, 1, dt=0.001, paths=10**7, times=[k / 1000 for k in range(1001)]),
    lambda: sl.exit_times(wiener, "X > 1", 1, dt=0.1, paths=10**10),
    lambda: sl.simulate(wiener, 1, dt=1e-12),
    lambda: sl.sample_path(wiener, 1, dt=2e-9),
    lambda: sl.simulate(sl.models.moose(), 10**9),
    lambda: sl.brownian(1, dt=1e-9, paths=10),
    lambda: sl.exact.distribution(sl.models.tilapia(), 10),
    lambda: sl.SDE("dX = " + "(" * 10_000 + "X" + ")" * 10_000 + " dt", {"X": 1}),
    lambda: sl.SDE("dX = (" + "X + " * 10**6 + "X) dt", {"X": 1}),
]:
    try:
        attempt()
    except sl.SdelabError as error:
        print(str(error).rpartition("sl.limits.")[2].split()[0])
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's resource limits")
def test_the_default_limits_refuse_under_a_cap_on_memory_and_time():
    done = subprocess.run([sys.executable, "-c", CAPPED], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    size = "output_bytes"
    named = ["events", size, size, "steps", size, size, size, "states", "nesting", "text"]
    assert done.stdout.split() == named


@pytest.mark.parametrize("verb", [sl.simulate, sl.sample_path])
@pytest.mark.parametrize("text", ["X -> 2 X ; X", "2 X -> 3 X ; X*X"])
def test_the_event_limit_says_how_far_the_run_got(monkeypatch, text, verb):
    monkeypatch.setattr(sl.limits, "events", 1000)
    with pytest.raises(sl.SdelabError, match=r"1,000 events and reached only time \d.*X = 1010"):
        verb(sl.Reactions(text, {"X": 10}), 40, seed=1)


def test_a_scout_changes_no_result(monkeypatch):
    model = sl.Reactions("0 -> X ; 1", {"X": 0})
    plain = sl.simulate(model, 50_000, paths=40, seed=1)
    monkeypatch.setattr(sl.limits, "events", 60_000)
    assert (sl.simulate(model, 50_000, paths=40, seed=1)["X"] == plain["X"]).all()


def test_a_path_may_use_the_whole_limit(monkeypatch):
    monkeypatch.setattr(sl.limits, "events", 3)
    assert sl.simulate(sl.Reactions("X -> 0 ; X", {"X": 3}), 99, seed=1)["X"][0, -1] == 0


def test_leaps_stop_where_floats_stop_counting():
    with pytest.raises(sl.SdelabError, match="too many events to count"):
        sl.simulate(sl.Reactions("X -> 2 X ; X", {"X": 10}), 100, method="tau_leap", dt=0.1)


@pytest.mark.parametrize(
    ("model", "options"),
    [(WIENER, {"dt": 1}), (WIENER, {"method": "ode"}), (sl.models.moose_two_stage(), {})],
)
def test_waiting_for_an_exit_has_a_step_limit(monkeypatch, model, options):
    monkeypatch.setattr(sl.limits, "steps", 1000)
    with pytest.raises(sl.SdelabError, match="sl.limits.steps"):
        sl.exit_times(model, "t < 0", 1e12, **options)


def test_a_long_path_is_refused_as_it_grows(monkeypatch):
    monkeypatch.setattr(sl.limits, "output_bytes", 10**6)
    with pytest.raises(sl.SdelabError, match="points by time.*sl.simulate"):
        sl.sample_path(sl.Reactions("0 -> X ; 1", {"X": 0}), 1e7)


@pytest.fixture
def hears_ctrl_c():
    """A process that a shell starts in the background is deaf to it."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.parametrize("threads", [1, 2])
def test_ctrl_c_ends_a_run_and_its_threads(monkeypatch, hears_ctrl_c, threads):
    """The run would take days, so the test can end only by the interrupt."""
    real = kinds.share_out

    def interrupted(request, out, report):
        def press(share):
            if share > 0:
                signal.raise_signal(signal.SIGINT)

        return real(request, out, press)

    before = set(threading.enumerate())
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(kinds, "share_out", interrupted)
        sl.simulate(WIENER, 1, dt=2e-9, paths=10**5, times=[1], threads=threads)
    for thread in set(threading.enumerate()) - before:
        thread.join()
    assert sl.simulate(WIENER, 1, dt=0.5, threads=threads)["X"].shape == (1, 3)
