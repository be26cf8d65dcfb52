"""Settings for every test, and the tests that run in a lesson's kernel after its last cell."""

import compileall
import gc
import os
import re
import runpy
import sys
import textwrap
from pathlib import Path

import pytest

# Set before NumPy loads. Notebook kernels inherit all of this.
for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[variable] = "1"
os.environ.pop("MPLBACKEND", None)

# By default a tenth of the time goes on searching the libraries' objects for garbage.
SELDOM = 50_000
gc.set_threshold(SELDOM)

# An answer must not lean on an earlier one, so each leaves the lesson's names as it found them.
REMEMBER = "get_ipython().lesson_names = dict(globals())"
FORGET = """
for _name in set(globals()) - set(get_ipython().lesson_names):
    del globals()[_name]
globals().update(get_ipython().lesson_names)
"""
TESTS = Path(__file__).parent / "tests"
DRIVE = f"""
import runpy
assert runpy.run_path({str(TESTS / "driving.py")!r})["drive_all"](), "The lesson has no explorer."
"""


def pytest_configure():
    import matplotlib

    # Under PYTHONDONTWRITEBYTECODE each of a hundred processes would compile the package again.
    compileall.compile_dir(TESTS.parent / "sdelab", quiet=2)
    matplotlib.use("Agg")  # not through MPLBACKEND: kernels must keep the inline backend


@pytest.hookimpl(wrapper=True, optionalhook=True)
def pytest_xdist_auto_num_workers():
    return (yield) + 1  # one is usually waiting for a kernel or a server


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    if "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close("all")


class InLessonKernel(pytest.Item):
    """A test that uses the kernel in which nbval has just run a lesson."""

    def run(self, code):
        """Run `code` and return what it printed. An error or a warning fails the test."""
        printed, faults = [], []

        def collect(message):
            content = message["content"]
            if message["msg_type"] == "error":
                faults.append(re.sub(r"\x1b\[[\d;]*m", "", "\n".join(content["traceback"])))
            elif message["msg_type"] == "stream":
                (printed if content["name"] == "stdout" else faults).append(content["text"])

        self.parent.kernel.kc.execute_interactive(
            code,
            output_hook=collect,
            timeout=self.config.option.nbval_cell_timeout,
            allow_stdin=False,
            store_history=False,
            stop_on_error=False,
        )
        if faults:
            pytest.fail("\n".join([code, "", *faults]), pytrace=False)
        return "".join(printed)

    def reportinfo(self):
        return self.path, 0, f"{self.path.name}::{self.name}"


class Answer(InLessonKernel):
    """An answer passes the check of its exercise, or fails it with a hint that matches `hint`."""

    def __init__(self, *, check, code, hint=None, **node):
        super().__init__(**node)
        self.check, self.code, self.hint = check, textwrap.dedent(code), hint

    def runtest(self):
        self.run(REMEMBER)
        try:
            print(self.run(self.code))  # pytest -rP shows it, to compare with the prose
            verdict = self.run(self.check).strip()
        finally:
            self.run(FORGET)
        wanted = r"Correct\.$" if self.hint is None else f"Not yet: .*(?:{self.hint})"
        if not re.match(wanted, verdict, flags=re.S):
            pytest.fail(f"{self.code}\nThe check printed: {verdict}", pytrace=False)


class Explorers(InLessonKernel):
    """Every explorer draws at both ends of every slider."""

    def runtest(self):
        self.run(DRIVE)


def answers_to(lesson):
    """A test of each folded solution, and of each answer in tests/lessons/answers_NN.py.

    There, FAIR maps "2: what differs" to the code of a right answer to exercise 2, and WRONG maps
    "2: the mistake" to a pair: its code, and a pattern that the check's hint must match.
    """
    cells, file = lesson.nb.cells, TESTS / "lessons" / f"answers_{lesson.path.name[:2]}.py"
    others = runpy.run_path(str(file)) if file.exists() else {"FAIR": {}, "WRONG": {}}
    pairs = [p for p in zip(cells, cells[1:]) if "solution" in p[1].metadata.get("tags", [])]
    for n, (check, solution) in enumerate(pairs, 1):
        blocks = re.findall(r"^```python\n(.*?)^```", solution.source, flags=re.S | re.M)
        cases = {f"Solution {n}": ("\n".join(blocks), None)}
        cases |= {f"Fair {k}": (v, None) for k, v in others["FAIR"].items() if k[0] == str(n)}
        cases |= {f"Wrong {k}": pair for k, pair in others["WRONG"].items() if k[0] == str(n)}
        for name, (code, hint) in cases.items():
            yield Answer.from_parent(lesson, name=name, check=check.source, code=code, hint=hint)


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(collector):
    report = yield
    if report.passed and hasattr(collector, "nb") and re.match(r"\d\d_", collector.path.name):
        report.result += answers_to(collector)
        report.result.append(Explorers.from_parent(collector, name="Explorers"))
    return report


@pytest.hookimpl(wrapper=True)
def pytest_runtest_setup(item):
    # A notebook's kernel starts during set-up. Unit tests keep their bars, to test them.
    with pytest.MonkeyPatch.context() as patch:
        if item.path.suffix == ".ipynb":
            patch.setenv("SDELAB_PROGRESS", "0")
        yield
    if getattr(item, "cell_num", None) == 0:
        item.parent.kernel.kc.execute(f"__import__('gc').set_threshold({SELDOM})", silent=True)
