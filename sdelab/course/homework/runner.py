"""Run a student's cells so that no cell can take the others down with it."""

import ast
import os
import re
import subprocess
import tempfile
import time
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path
from queue import Empty
from threading import Event

import psutil
from jupyter_client.manager import KernelManager

from sdelab.course.homework.notebook import Cell, text_of
from sdelab.course.homework.outputs import Outcome
from sdelab.course.homework.scratch import EXTENSION, Contents, Scratch
from sdelab.course.kernel import KERNELSPEC, OwnPython
from sdelab.guards import SdelabError

_GRACE = 3.0  # seconds that an interrupted cell has to stop
_MOST_TEXT = 5000  # kept of an error's message


@dataclass(frozen=True)
class Allowance:
    """What a cell may take in time, and a notebook in memory."""

    seconds: float
    gigabytes: float


class Kernel:
    """A fresh Python that is watched while it runs."""

    def __init__(self, scratch: Scratch, allowance: Allowance, cancel: Event | None) -> None:
        self.allowance, self.cancel, self.alive = allowance, cancel, True
        self.manager = KernelManager(
            kernel_name=KERNELSPEC["name"],
            kernel_spec_manager=OwnPython(),
            connection_file=os.path.join(scratch.root, "kernel.json"),
        )
        # Kernels that start together can race for a TCP port. A socket's path must be short.
        if os.name == "posix" and len(os.fsencode(scratch.root)) < 90:
            self.manager.transport, self.manager.ip = "ipc", os.path.join(scratch.root, "ipc")
        if spec := self.manager.kernel_spec:
            spec.argv = [scratch.python, *spec.argv[1:]]
        self.manager.start_kernel(
            cwd=str(scratch.folder),
            env=scratch.variables,
            extra_arguments=[
                "--HistoryManager.enabled=False",
                "--InteractiveShell.xmode=Minimal",  # an unread traceback would use a cell's time
                f"--ext={EXTENSION}",
            ],
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        self.client = self.manager.client()
        self.client.start_channels()
        try:
            self.client.wait_for_ready(timeout=120)
            self.process = psutil.Process(self.manager.provisioner.pid)  # type: ignore[union-attr]
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        if self.alive:
            self.alive = False
            self.client.stop_channels()
            self.manager.shutdown_kernel(now=True)

    def gigabytes(self) -> float:
        with suppress(psutil.Error):
            family = [self.process, *self.process.children(recursive=True)]
            return sum(process.memory_info().rss for process in family) / 1e9
        return 0.0

    def run(self, code: str) -> Outcome:
        """Run one cell. If the kernel has to be killed, or dies, it is no longer `alive`."""
        outcome = Outcome()
        request = self.client.execute(
            code, store_history=False, allow_stdin=False, stop_on_error=False
        )
        reply = self._follow(request, outcome)
        if reply and any(item.get("source") == "ask_exit" for item in reply.get("payload", [])):
            outcome.stopped, reply = "crash", None  # exit() replies first and then ends the kernel
        if reply is None:
            self.close()
        if outcome.stopped:
            outcome.error = {
                "time": f"Stopped: the cell ran for more than {self.allowance.seconds:g} seconds.",
                "memory": f"Stopped: it took over {self.allowance.gigabytes:g} GB of memory.",
                "crash": "Python crashed or exited in this cell.",
            }[outcome.stopped]
        elif reply and reply["status"] != "ok":
            outcome.error = _describe(reply.get("ename", "Error"), text_of(reply.get("evalue")))
        return outcome

    def run_test(self, code: str) -> Outcome:
        """Run a test and give back the names it rebound, which the student could not foresee."""
        outcome = self.run("get_ipython().kept_names = get_ipython().user_ns.copy()")
        if self.alive:
            outcome = self.run(code)
        if self.alive:
            self.run("get_ipython().user_ns.update(get_ipython().__dict__.pop('kept_names'))")
        return outcome

    def _follow(self, request: str, outcome: Outcome) -> dict | None:
        """Gather a cell's output and then its reply, or give None if the kernel is lost."""
        receive = self.client.get_iopub_msg
        deadline, next_look = time.monotonic() + self.allowance.seconds, 0.0
        while not (self.cancel and self.cancel.is_set()):
            with suppress(Empty):
                message = receive(timeout=0.1)
                kind, content = message["msg_type"], message["content"]
                if message["parent_header"].get("msg_id") == request:
                    if kind == "execute_reply":
                        return content
                    if kind == "status" and content["execution_state"] == "idle":
                        receive = self.client.get_shell_msg
                    elif kind in ("stream", "display_data", "execute_result"):
                        outcome.add(content)
            if (now := time.monotonic()) < next_look:
                continue
            next_look = now + 0.1
            if not self.manager.is_alive():
                outcome.stopped = outcome.stopped or "crash"
                return None
            if self.gigabytes() > self.allowance.gigabytes:
                outcome.stopped = "memory"
                return None
            if now > deadline:
                if outcome.stopped:
                    return None
                # An interrupt comes first, since it keeps whatever the cell has defined so far.
                outcome.stopped, deadline = "time", now + _GRACE
                self.manager.interrupt_kernel()
        raise KeyboardInterrupt


def _describe(kind: str, message: str) -> str:
    """An error without its traceback, which would quote the hidden tests."""
    message = re.sub(r"\x1b\[[\d;]*m", "", message).strip()[:_MOST_TEXT]
    if kind in ("AssertionError", "CheckFailed", "NotAttempted"):
        return message or "A check failed."
    if kind == "StdinNotImplementedError":
        return "The cell waits for input(), and nobody types while it is graded."
    return f"{kind}: {message}" if message else kind


def _definitions(code: str) -> str:
    """A cell's functions and imports, without the experiment below them that went wrong."""
    kinds = (ast.FunctionDef, ast.ClassDef, ast.Import, ast.ImportFrom)
    with suppress(SyntaxError, ValueError, RecursionError, MemoryError):
        return "\n".join(ast.unparse(one) for one in ast.parse(code).body if isinstance(one, kinds))
    return ""


def run_cells(
    cells: list[Cell], beside: Path | Contents, allowance: Allowance, cancel: Event | None = None
) -> list[Outcome]:
    """Run the code cells in order, in a folder or beside copies of some files.

    A lost kernel is replaced, and brought back to where it was.
    """
    code = {i: cell.source for i, cell in enumerate(cells) if cell.kind == "code"}
    outcomes: dict[int, Outcome] = {}
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as root:
        scratch = Scratch(root, beside)
        for _ in range(2 * len(code)):  # a cell can cost two kernels: whole, and as its definitions
            if outcomes.keys() != code.keys():
                with closing(Kernel(scratch, allowance, cancel)) as kernel:
                    _run_while_alive(kernel, cells, code, outcomes)
    if outcomes.keys() != code.keys():
        raise SdelabError("Python kept crashing, whichever cell it ran")
    return [outcomes.get(i, Outcome()) for i in range(len(cells))]


def _run_while_alive(
    kernel: Kernel, cells: list[Cell], code: dict[int, str], outcomes: dict[int, Outcome]
) -> None:
    """Add to the `outcomes`, and leave in `code` what the next kernel is to replay."""
    held: dict[int, float] = {}
    for i in code:
        before = kernel.gigabytes()
        outcome = (kernel.run_test if cells[i].role == "test" else kernel.run)(code[i])
        # The cell that filled the memory need not be the one that tipped it over.
        if outcome.stopped == "memory":
            i = next((k for k in held if held[k] > kernel.allowance.gigabytes / 2), i)
        held[i] = kernel.gigabytes() - before
        if cells[i].role == "test":
            code[i] = ""
        elif outcome.stopped:
            stopped_before = i in outcomes and outcomes[i].stopped
            code[i], outcomes[i] = "" if stopped_before else _definitions(code[i]), outcome
        outcomes.setdefault(i, outcome)
        if not kernel.alive:
            return
