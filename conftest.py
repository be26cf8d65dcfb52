"""Settings for every test, and the tests that run in a lesson's kernel after its last cell."""

import os
import re
import sys

import pytest

# Set before NumPy loads. Notebook kernels inherit all of this.
for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[variable] = "1"
os.environ.pop("MPLBACKEND", None)

# A solution must not lean on an earlier one, so each leaves the lesson's names as it found them.
REMEMBER = "get_ipython().lesson_names = dict(globals())"
FORGET = """
for _name in set(globals()) - set(get_ipython().lesson_names):
    del globals()[_name]
globals().update(get_ipython().lesson_names)
"""
DRIVING = os.path.join(os.path.dirname(__file__), "tests", "driving.py")
DRIVE = f"""
import runpy
assert runpy.run_path({DRIVING!r})["drive_all"](), "The lesson has no explorer."
"""


def pytest_configure():
    import matplotlib

    matplotlib.use("Agg")  # not through MPLBACKEND: kernels must keep the inline backend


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
            stop_on_error=False,
        )
        if faults:
            pytest.fail("\n".join([code, "", *faults]), pytrace=False)
        return "".join(printed)

    def reportinfo(self):
        return self.path, 0, f"{self.path.name}::{self.name}"


class Solution(InLessonKernel):
    """A folded solution passes the check of its exercise."""

    def __init__(self, *, check, solution, **node):
        super().__init__(**node)
        self.check, self.solution = check, solution

    def runtest(self):
        blocks = re.findall(r"^```python\n(.*?)^```", self.solution, flags=re.S | re.M)
        if len(blocks) != 1:
            pytest.fail(f"A solution needs one python block, not {len(blocks)}.", pytrace=False)
        self.run(REMEMBER)
        try:
            print(self.run(blocks[0]))  # pytest -rP shows it, to compare with the prose
            verdict = self.run(self.check).strip()
        finally:
            self.run(FORGET)
        if verdict != "Correct.":
            pytest.fail(f"{blocks[0]}\nThe check printed: {verdict}", pytrace=False)


class Explorers(InLessonKernel):
    """Every explorer draws at both ends of every slider."""

    def runtest(self):
        self.run(DRIVE)


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(collector):
    report = yield
    if report.passed and hasattr(collector, "nb") and re.match(r"\d\d_", collector.path.name):
        cells = collector.nb.cells
        pairs = [p for p in zip(cells, cells[1:]) if "solution" in p[1].metadata.get("tags", [])]
        report.result += [
            Solution.from_parent(collector, name=f"Solution {n}", check=a.source, solution=b.source)
            for n, (a, b) in enumerate(pairs, 1)
        ]
        report.result.append(Explorers.from_parent(collector, name="Explorers"))
    return report


@pytest.hookimpl(wrapper=True)
def pytest_runtest_setup(item):
    # A notebook's kernel starts during set-up. Unit tests keep their bars, to test them.
    with pytest.MonkeyPatch.context() as patch:
        if item.path.suffix == ".ipynb":
            patch.setenv("SDELAB_PROGRESS", "0")
        return (yield)
