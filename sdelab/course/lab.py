"""Copy the lessons to a student's own folder, and open them in JupyterLab."""

import os
import tempfile
from pathlib import Path

from sdelab.guards import SdelabError

DEFAULT_FOLDER = "my-lessons"


def lessons() -> list[Path]:
    """The lessons in order: those inside the package, or else those of a checkout."""
    here = Path(__file__).resolve().parent
    for folder in (here / "lessons", here.parents[1] / "notebooks"):
        if found := sorted(folder.glob("[0-9][0-9]_*.ipynb")):
            return found
    raise SdelabError("This copy of sdelab has no lessons. Please install it again.")


def copy_lessons(folder: Path) -> None:
    """Copy the lessons that `folder` does not have yet."""
    if folder.exists() and not folder.is_dir():
        raise SdelabError(f"{folder} is a file. Name a folder for the lessons.")
    folder.mkdir(parents=True, exist_ok=True)
    missing = [lesson for lesson in lessons() if not os.path.lexists(folder / lesson.name)]
    for lesson in missing:
        # Only the bytes are copied: a read-only original must give a copy that can be saved.
        with open(folder / lesson.name, "xb") as copy:
            copy.write(lesson.read_bytes())
    print(f"Lessons copied to {folder.resolve()}: {len(missing)}.")
    if kept := len(lessons()) - len(missing):
        print(f"Already there, and left as they are: {kept}. Delete one to get a fresh copy.")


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
                output.get("data", {}).pop("application/vnd.jupyter.widget-view+json", None)


def open_lab(words: list[str]) -> None:
    """Copy the lessons and serve them until the student stops JupyterLab."""
    if not os.access(os.path.expanduser("~"), os.W_OK):  # Jupyter reads these as it is imported
        spare = tempfile.mkdtemp(prefix="sdelab-")
        for variable in ("JUPYTER_DATA_DIR", "JUPYTER_CONFIG_DIR", "IPYTHONDIR", "MPLCONFIGDIR"):
            os.environ.setdefault(variable, os.path.join(spare, variable.lower()))

    from jupyterlab.labapp import LabApp

    folder, flags = split_arguments(words)
    copy_lessons(folder)
    ours = [
        f"--ServerApp.root_dir={folder.resolve()}",
        "--ServerApp.kernel_spec_manager_class=sdelab.course.kernel.OwnPython",
        "--ContentsManager.pre_save_hook=sdelab.course.lab.drop_dead_controls",
        f"--LabApp.default_url=/lab/tree/{lessons()[0].name}",
    ]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        ours.append("--allow-root")
    given = {flag.split("=")[0] for flag in flags}
    LabApp.launch_instance([flag for flag in ours if flag.split("=")[0] not in given] + flags)
