"""One seed gives one set of arrays, however and wherever the paths are run."""

import multiprocessing
import os
import pickle
import shutil
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import sdelab as sl
from sdelab.solvers.step import compiled

FISH, EM = sl.models.tilapia(P=2), {"method": "euler_maruyama", "dt": 0.002}
RUNS = {
    "gillespie": (sl.simulate, FISH, {"t_end": 0.5}),
    "tau_leap": (sl.simulate, FISH, {"t_end": 0.5, "method": "tau_leap", "dt": 0.02}),
    "clip": (sl.simulate, FISH, {"t_end": 0.5, **EM}),
    "halve": (sl.simulate, FISH, {"t_end": 0.5, "at_zero": "halve", **EM}),
    "heun": (sl.simulate, FISH, {"t_end": 0.5, **EM, "method": "heun"}),
    "milstein": (sl.simulate, sl.models.birth_death(), {"t_end": 1, **EM, "method": "milstein"}),
    "exits": (sl.exit_times, FISH, {"until": "P < 1", "t_max": 0.5, "bridge": True, **EM}),
}


def arrays(verb, model, options, **more):
    result = verb(model, **{"seed": 1, "paths": 300, **options, **more})
    if verb is sl.exit_times:
        return np.column_stack([result.times, *result.state.values()])
    return np.hstack([result[name] for name in model.variables])


@pytest.mark.parametrize("name", RUNS)
def test_threads_and_the_number_of_paths_change_nothing(name):
    whole = arrays(*RUNS[name], threads=1)
    for threads, paths in [(2, 300), (7, 300), (1, 1), (2, 3), (1, 65), (2, 5000)]:
        part = arrays(*RUNS[name], threads=threads, paths=paths)
        assert np.array_equal(part[:300], whole[:paths])


def test_another_cpu_and_nowhere_to_write_change_nothing(tmp_path):
    """A copy in a folder with a space, where neither it nor the home can hold Numba's cache."""
    site = tmp_path / "my site"
    skip = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(sl.__file__).parent, site / "sdelab", ignore=skip)
    blocker = site / "sdelab/solvers/engine/__pycache__"
    blocker.touch()  # a file in the folder's place stops root too
    shutil.copy(__file__, site / "runs_here.py")
    script = (
        "import numpy, runs_here as r, sdelab; assert 'my site' in sdelab.__file__\n"
        "numpy.savez('found', **{name: r.arrays(*run) for name, run in r.RUNS.items()})"
    )
    env = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA")}
    env |= {"NUMBA_CPU_NAME": "generic", "HOME": str(blocker), "XDG_CACHE_HOME": str(blocker)}
    subprocess.run([sys.executable, "-c", script], cwd=site, env=env, check=True)
    with np.load(site / "found.npz") as found:
        for name, run in RUNS.items():
            assert np.array_equal(found[name], arrays(*run)), name


def test_seeds():
    zero, again, one, two = (arrays(*RUNS["clip"], seed=seed) for seed in (0, 0, 1, 2))
    assert np.array_equal(zero, again)
    assert len(np.unique(np.vstack([zero, one, two]), axis=0)) == 900


@pytest.mark.parametrize("model", [FISH, sl.models.moose()])
@pytest.mark.parametrize("seed", [None, np.random.default_rng(1), 10**40])
def test_a_result_keeps_the_int_that_repeats_it(model, seed):
    run = sl.simulate(model, 3, paths=50, seed=seed)
    assert type(run.seed) is int
    assert run.to_frame().equals(sl.simulate(model, 3, paths=50, seed=run.seed).to_frame())


def test_concurrent_runs_do_not_disturb_each_other_or_numpy():
    def run(k):
        model = sl.Reactions(f"0 -> X ; {k % 3 + 77}\nX -> 0 ; c*X", {"X": 0}, {"c": k})
        method = ["gillespie", "ode"][k % 2]
        return sl.simulate(model, 5, method=method, paths=200, seed=k)["X"]

    state = pickle.dumps(np.random.get_state())  # noqa: NPY002
    with ThreadPoolExecutor(6) as pool:
        together = list(pool.map(run, range(12)))
    assert all(np.array_equal(x, run(k)) for k, x in enumerate(together))
    sl.simulate(sl.models.moose(), 5), sl.brownian(1, dt=0.1), arrays(*RUNS["milstein"], seed=None)
    assert pickle.dumps(np.random.get_state()) == state  # noqa: NPY002


def test_new_numbers_compile_nothing():
    arrays(*RUNS["clip"])
    before = compiled.cache_info().misses
    arrays(sl.simulate, FISH.replace(r=3, S=7), {"t_end": 0.1, **EM, "dt": 0.01})
    assert compiled.cache_info().misses == before


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize(
    "start", sorted({"fork", "spawn"} & {*multiprocessing.get_all_start_methods()})
)
def test_a_process_pool_gives_the_local_arrays(start):
    local = {name: arrays(*run) for name, run in RUNS.items()}
    w = sl.brownian(0.1, dt=0.002, paths=300, noises=6, seed=2)
    driven = sl.simulate, FISH, {"t_end": 0.1, "noise": w, **EM}
    with ProcessPoolExecutor(2, multiprocessing.get_context(start)) as pool:
        for name, run in RUNS.items():
            assert np.array_equal(arrays(*run, executor=pool), local[name]), name
        assert np.array_equal(arrays(*driven, executor=pool), arrays(*driven))
        with pytest.raises(sl.SdelabError, match="rate -1 at X = 0"):
            sl.simulate(sl.Reactions("0 -> X ; X - 1", {"X": 0}), 1, paths=200, executor=pool)
