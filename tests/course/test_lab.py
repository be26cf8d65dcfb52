import json
import os
import subprocess
import sys
import time
import zipfile
from pathlib import Path
from urllib.request import ProxyHandler, Request, build_opener

import pytest
from jupyterlab.labapp import LabApp
from serving import free_port, wait_for

from sdelab.course import lab
from sdelab.solvers.engine import kernel

ROOT = Path(__file__).parents[2]
LESSONS = sorted(path.name for path in (ROOT / "notebooks").glob("*.ipynb"))


@pytest.mark.parametrize(
    ("line", "folder", "flags"),
    [
        ("", "my-lessons", ""),
        ("--port 9999", "my-lessons", "--port 9999"),
        ("work --port 9999", "work", "--port 9999"),
        ("--port 9999 work", "work", "--port 9999"),
        ("--no-browser work --ip=127.0.0.1", "work", "--no-browser --ip=127.0.0.1"),
        ("--port=1 work -y", "work", "--port=1 -y"),
    ],
)
def test_the_folder_is_told_from_jupyters_flags(line, folder, flags):
    assert lab.split_arguments(line.split()) == (Path(folder), flags.split())


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """A folder into which a freshly built wheel is unpacked, with every file read-only."""
    folder = tmp_path_factory.mktemp("wheel")
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    with zipfile.ZipFile(next(folder.glob("*.whl"))) as wheel:
        wheel.extractall(folder / "site")
    for path in (folder / "site").rglob("*"):
        if path.is_file():
            path.chmod(0o444)
    return folder / "site"


def test_the_wheel_holds_the_lessons_and_no_homework(installed):
    assert sorted(path.name for path in installed.rglob("*.ipynb")) == LESSONS
    assert (installed / "sdelab/course/homework/page.html").exists()


def test_lab_serves_the_first_lesson_from_a_wheel(installed, tmp_path):
    # Another environment has registered itself as "python3", as many a student's has.
    rival = tmp_path / "jupyter" / "kernels" / "python3"
    rival.mkdir(parents=True)
    (rival / "kernel.json").write_text('{"argv": ["other-python"], "display_name": "Other"}')
    port = free_port()
    homes = ("JUPYTER_PATH", "JUPYTER_DATA_DIR", "JUPYTER_CONFIG_DIR")
    env = os.environ | dict.fromkeys(homes, str(tmp_path / "jupyter"))
    env["NUMBA_CACHE_DIR"] = str(tmp_path / "cache")
    flags = ["--port", str(port), "--ip=127.0.0.1", "--no-browser", "--IdentityProvider.token=t"]
    with open(tmp_path / "log", "w") as log:
        server = subprocess.Popen(
            [sys.executable, "-m", "sdelab", "lab", *flags],
            cwd=tmp_path,
            env=env | {"PYTHONPATH": str(installed)},
            stdout=log,
            stderr=log,
        )

    def ask(path, **how):
        request = Request(f"http://127.0.0.1:{port}/{path}?token=t", **how)
        return json.load(build_opener(ProxyHandler({})).open(request, timeout=120))

    try:
        wait_for(server, port, tmp_path / "log")
        assert f"/lab/tree/{LESSONS[0]}?token=" in (tmp_path / "log").read_text("utf-8", "replace")
        served = ask("api/contents")["content"]
        assert sorted(entry["name"] for entry in served) == LESSONS
        python = ask("api/kernelspecs")["kernelspecs"]["python3"]
        assert python["spec"]["argv"][0] == sys.executable
        model = ask(f"api/contents/{LESSONS[0]}")
        shown = next(c for c in model["content"]["cells"] if c["cell_type"] == "code")
        data = {"application/vnd.jupyter.widget-view+json": {}, "text/plain": "Sliders"}
        shown["outputs"] = [{"output_type": "display_data", "data": data, "metadata": {}}]
        ask(f"api/contents/{LESSONS[0]}", data=json.dumps(model).encode(), method="PUT")
        saved = (tmp_path / "my-lessons" / LESSONS[0]).read_text(encoding="utf-8")
        assert "Sliders" in saved and "widget-view" not in saved
        for _ in range(1500):  # no notebook has run, and yet the engine gets compiled
            if kept := [file for file in (tmp_path / "cache").rglob("*") if file.is_file()]:
                break
            time.sleep(0.2)
        assert kept
    finally:
        server.terminate()
        server.wait(timeout=120)
    assert all(path.stat().st_mode & 0o200 for path in (tmp_path / "my-lessons").iterdir())


def test_the_warm_up_reaches_every_part_of_the_kernel(monkeypatch):
    blocks, complete = [], kernel.complete

    def watched(*args, **options):
        blocks.append(complete(*args, **options))
        return blocks[-1]

    monkeypatch.setattr(kernel, "complete", watched)
    exec(lab._WARM_UP, {})
    for part in ("leap", "cut_back", "events"):
        assert any(getattr(block, part) for block in blocks), part


def test_lab_opens_the_note_about_corrections_once(sdelab, tmp_path, monkeypatch):
    launches = []
    monkeypatch.setattr(LabApp, "launch_instance", lambda flags, **_: launches.append(flags))
    (tmp_path / LESSONS[1]).write_text('{"cells": []}')
    for _ in range(2):
        assert sdelab("lab", tmp_path).status == 0
    prefix = "--LabApp.default_url=/lab/tree/"
    first, second = (f.removeprefix(prefix) for flags in launches for f in flags if prefix in f)
    assert "have been corrected" in (tmp_path / first).read_text(encoding="utf-8")
    assert second == LESSONS[0]
