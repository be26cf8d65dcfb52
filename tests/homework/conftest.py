import matplotlib
import pytest


@pytest.fixture(autouse=True)
def _restore_style():
    """An assignment's cells run in this process, and they set a plotting style."""
    with matplotlib.rc_context():
        yield
