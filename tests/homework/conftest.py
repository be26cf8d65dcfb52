import matplotlib
import pytest
from homework.harness import FairAndStrict


def pytest_generate_tests(metafunc):
    suite = metafunc.cls
    if suite and issubclass(suite, FairAndStrict):
        cases = {"answer_id": suite.hw.answers, "right_id": suite.right, "slip": suite.slips}
        for name in cases.keys() & metafunc.fixturenames:
            metafunc.parametrize(name, list(cases[name]), ids=str)


@pytest.fixture(autouse=True)
def _restore_style():
    """An assignment's cells run in this process, and they set a plotting style."""
    with matplotlib.rc_context():
        yield
