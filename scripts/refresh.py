"""Run notebooks and store their outputs, so that they read well with no kernel.

    python scripts/refresh.py [NOTEBOOK ...]

With no argument, every lesson and assignment. A notebook that raises an error or writes to
stderr is reported and left as it was.
"""

import argparse
import hashlib
import os
import re
import subprocess
import sys
from pathlib import Path

import nbformat
from jupyter_client.manager import AsyncKernelManager
from nbclient import NotebookClient
from nbclient.exceptions import CellTimeoutError, DeadKernelError

from sdelab.course.homework.notebook import cells_of
from sdelab.course.kernel import KERNELSPEC, OwnPython
from sdelab.course.lab import drop_dead_controls

NOTEBOOKS = Path(__file__).resolve().parent.parent / "notebooks"
KEPT_METADATA = ("tags", "nbgrader")


class Fault(Exception):
    """Why a notebook cannot be stored."""


def refuse_faults(cell, cell_index, **_):
    # An error in a widget's callback does not fail the cell, so look at the outputs themselves.
    for output in cell.outputs:
        if output.output_type == "error" or output.get("name") == "stderr":
            text = output.get("text") or "\n".join(output.traceback)
            text = re.sub(r"\x1b\[[\d;]*m", "", text)
            raise Fault(f"cell {cell_index + 1}:\n{cell.source}\n\n{text}")


def execute(notebook, folder):
    client = NotebookClient(
        notebook,
        km=AsyncKernelManager(kernel_name="python3", kernel_spec_manager=OwnPython()),
        timeout=900,
        allow_errors=True,
        record_timing=False,
        store_widget_state=False,
        on_cell_executed=refuse_faults,
        resources={"metadata": {"path": str(folder)}},
    )
    # nbclient's stand-in for Output widgets can stall, and would swallow an explorer's figure.
    client.comm_open_handlers.clear()
    env = {**os.environ, "SDELAB_PROGRESS": "0", "OPENBLAS_NUM_THREADS": "1"}
    env.pop("MPLBACKEND", None)
    client.execute(cleanup_kc=True, env=env, stderr=subprocess.DEVNULL)


def tidy(notebook):
    """Leave nothing that changes from run to run or from machine to machine."""
    notebook.metadata = {"kernelspec": KERNELSPEC, "language_info": {"name": "python"}}
    notebook.nbformat_minor = 5
    taken = set()
    for cell, plain in zip(notebook.cells, cells_of(notebook)):
        cell.id = hashlib.sha256(cell.source.encode()).hexdigest()[:8]
        while cell.id in taken:
            cell.id = hashlib.sha256(cell.id.encode()).hexdigest()[:8]
        taken.add(cell.id)
        cell.metadata = {key: cell.metadata[key] for key in KEPT_METADATA if cell.metadata.get(key)}
        tags = cell.metadata.get("tags", [])
        if "check" in tags:
            cell.metadata.tags = list(dict.fromkeys([*tags, "hide-input"]))
        # A test's hints would give away the answer, so it is folded like a lesson's check.
        if "check" in tags or plain.role == "test":
            cell.metadata.jupyter = {"source_hidden": True}
        if cell.cell_type == "code":
            cell.outputs = join_streams(cell.outputs)


def join_streams(outputs):
    kept = []
    for output in outputs:
        if kept and kept[-1].output_type == output.output_type == "stream":
            kept[-1].text += output.text  # where the kernel splits printed text depends on timing
        else:
            kept.append(output)
    return kept


def refresh(path):
    notebook = nbformat.read(path, as_version=4)
    execute(notebook, path.parent)
    tidy(notebook)
    drop_dead_controls({"type": "notebook", "content": notebook})
    nbformat.validate(notebook)
    path.write_text(nbformat.writes(notebook) + "\n", encoding="utf-8", newline="\n")


def main():
    parser = argparse.ArgumentParser(description="Run notebooks and store their outputs.")
    parser.add_argument("notebooks", nargs="*", type=Path, help="default: all of them")
    everything = sorted(NOTEBOOKS.glob("*.ipynb")) + sorted(NOTEBOOKS.glob("homework/*.ipynb"))
    failed = False
    for path in parser.parse_args().notebooks or everything:
        try:
            refresh(path)
            print(f"refreshed {path}")
        except (Fault, OSError, CellTimeoutError, DeadKernelError) as fault:
            print(f"FAILED {path}: {fault}", file=sys.stderr)
            failed = True
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
