"""Open a student's lessons in JupyterLab."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from sdelab.course.copies import copy_lessons, lessons

DEFAULT_FOLDER = "my-lessons"

# What the lessons would wait for, in their order: the engine, Matplotlib's list of fonts, and the
# engine's parts for tau-leaping, for clipped reactions and for events.
_WARM_UP = """
import sdelab as sl
sl.simulate(sl.models.birth_death(), 1, paths=9, seed=1)
import matplotlib.font_manager
model = sl.Reactions("X -> 0 ; X \\n at 0.5: X = binomial(X, 0.5) + poisson(1)", {"X": 9})
for method in ("tau_leap", "euler_maruyama"):
    sl.simulate(model, 1, method=method, dt=0.01, seed=1)
"""


def split_arguments(words: list[str]) -> tuple[Path, list[str]]:
    """Tell the folder from Jupyter's flags and their values, as in `--port 9999 work`."""
    from jupyter_server.serverapp import flags
    from jupyterlab.labapp import LabApp

    switches = {*flags, *LabApp.flags}
    for i, (before, word) in enumerate(zip(["", *words], words)):
        wants_value = before[:1] == "-" and "=" not in before and before.lstrip("-") not in switches
        if not word.startswith("-") and not wants_value:
            return Path(word).expanduser(), words[:i] + words[i + 1 :]
    return Path(DEFAULT_FOLDER), words


def drop_dead_controls(model: dict, **_: object) -> None:
    """Jupyter's hook before saving. A slider saved without its state reopens as an error."""
    notebook = model.get("content") if model.get("type") == "notebook" else None
    if notebook and "widgets" not in notebook.get("metadata", {}):
        for cell in notebook.get("cells", []):
            for output in cell.get("outputs", []):
                data = output.get("data", {})
                widget = data.pop("application/vnd.jupyter.widget-view+json", None)
                if widget and "".join(data.get("text/plain", "")).endswith(" left"):
                    data.clear()  # a progress bar, which would reopen frozen at its first reading


def open_lab(words: list[str]) -> None:
    """Copy the lessons and serve them until the student stops JupyterLab."""
    if not os.access(os.path.expanduser("~"), os.W_OK):  # Jupyter reads these as it is imported
        spare = tempfile.mkdtemp(prefix="sdelab-")
        for variable in ("JUPYTER_DATA_DIR", "JUPYTER_CONFIG_DIR", "IPYTHONDIR", "MPLCONFIGDIR"):
            os.environ.setdefault(variable, os.path.join(spare, variable.lower()))

    from sdelab.course.server import QuietLab

    folder, flags = split_arguments(words)
    note = copy_lessons(folder)
    first = note.relative_to(folder).as_posix() if note else lessons()[0].name
    ours = [
        f"--ServerApp.root_dir={folder.resolve()}",
        "--ServerApp.kernel_spec_manager_class=sdelab.course.kernel.OwnPython",
        "--ContentsManager.pre_save_hook=sdelab.course.lab.drop_dead_controls",
        f"--LabApp.default_url=/lab/tree/{first}",
    ]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        ours.append("--allow-root")
    given = {flag.split("=")[0] for flag in flags}
    flags = [flag for flag in ours if flag.split("=")[0] not in given] + flags
    # Another process fills the disk caches while the student reads.
    command = [sys.executable, "-P", "-c", _WARM_UP]
    quiet = subprocess.DEVNULL  # a fault there will show, with its cause, in the notebook
    with subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet) as warming:
        try:
            QuietLab.launch_instance(flags)
        finally:
            warming.kill()
