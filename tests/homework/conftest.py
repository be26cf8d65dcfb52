import matplotlib
import pytest


@pytest.fixture(autouse=True, scope="module")
def assignments_leave_no_trace():
    """Their cells run in this process, where they set a style and may open figures."""
    import matplotlib.pyplot as plt

    with matplotlib.rc_context():
        plt.switch_backend("agg")
        yield
    plt.close("all")
