"""Starting a Jupyter server in a test."""

import socket
import time


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_for(server, port, log):
    """Jupyter prints its address a moment before it listens there, so wait for both."""
    deadline = time.monotonic() + 300
    while True:
        said = log.read_text("utf-8", "replace")
        assert server.poll() is None and time.monotonic() < deadline, said
        with socket.socket() as probe:
            if "Control-C" in said and probe.connect_ex(("127.0.0.1", port)) == 0:
                return
        time.sleep(0.2)
