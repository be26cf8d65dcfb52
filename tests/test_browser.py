"""A student's first ten minutes, in a real browser."""

import os
import shutil
import subprocess
import sys
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect, sync_playwright
from serving import free_port, wait_for

NAMES = ("chromium", "chromium-browser", "google-chrome")
CHROMIUM = next(filter(None, map(shutil.which, NAMES)), None)
QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",  # which, without one, is imitated at great cost
    "--disable-sync",
    "--disable-quic",
    "--no-first-run",
]
READY = "window.jupyterapp?.shell.currentWidget?.sessionContext?.kernelDisplayStatus == 'idle'"
PATIENCE = 180  # seconds; a first run compiles the solvers, perhaps on a busy machine

pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="There is no Chromium on PATH.")


@contextmanager
def lab(folder):
    """Run `sdelab lab` with its own settings folders, and yield its address."""
    port = free_port()
    token = os.urandom(16).hex()
    homes = ("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR")
    env = os.environ | {name: str(folder / name) for name in homes} | {"JUPYTER_TOKEN": token}
    words = [
        shutil.which("sdelab", path=os.path.dirname(sys.executable)) or "sdelab",
        "lab",
        str(folder / "my lessons"),
        "--no-browser",
        "--ip=127.0.0.1",
        f"--port={port}",
        "--port-retries=0",
        "--expose-app-in-browser",
        # Nothing in this test may reach beyond the machine.
        "--LabApp.news_url=None",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
        "--LabApp.extension_manager=readonly",
    ]
    log = folder / "lab.log"
    with log.open("w") as out, subprocess.Popen(words, env=env, stdout=out, stderr=out) as server:
        try:
            wait_for(server, port, log)
            yield f"http://127.0.0.1:{port}/?token={token}"
        finally:
            server.terminate()


@contextmanager
def first_lesson(address):
    """Yield a page that shows the first lesson, with its kernel ready."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET)
        page = browser.new_page(viewport={"width": 1300, "height": 900})
        page.set_default_timeout(1000 * PATIENCE)
        expect.set_options(timeout=1000 * PATIENCE)
        page.goto(address)
        page.wait_for_function(READY)
        yield page
        browser.close()


def scroll_to_explorer(page):
    """JupyterLab draws only the cells in view. Return the explorer's."""
    page.evaluate(
        """() => {
            const book = window.jupyterapp.shell.currentWidget.content;
            const source = cell => cell.model.sharedModel.getSource();
            return book.scrollToItem(
                book.widgets.findIndex(cell => source(cell).includes('sl.explore(')), 'center');
        }"""
    )
    return page.locator(".jp-CodeCell", has_text="sl.explore(")


def command(page, name):
    page.evaluate("name => window.jupyterapp.commands.execute(name).then(Boolean)", name)


def outputs(page):
    return page.evaluate(
        "window.jupyterapp.shell.currentWidget.model.toJSON().cells.flatMap(c => c.outputs ?? [])"
    )


def test_a_student_runs_the_first_lesson_and_drags_a_slider(tmp_path):
    with lab(tmp_path) as address, first_lesson(address) as page:
        cell = scroll_to_explorer(page)
        figure = cell.locator(".jp-OutputArea img")
        expect(figure).to_be_visible()
        expect(cell).to_contain_text("Run this cell to get the controls")

        # A quick machine would show no progress bar unless it is asked for.
        page.evaluate(
            """() => {
                const first = window.jupyterapp.shell.currentWidget.model.sharedModel.cells[1];
                first.source += "\\nsl.simulate(sl.models.sis(), 1, progress=True);";
            }"""
        )
        command(page, "notebook:run-all-cells")
        assert "? left" in str(outputs(page))
        faults = [o for o in outputs(page) if "ename" in o or o.get("name") == "stderr"]
        assert not faults
        assert not page.get_by_text("Jupyter news").count()

        scroll_to_explorer(page)
        handle = cell.locator(".noUi-handle").first
        handle.hover()
        picture, place = figure.get_attribute("src"), figure.bounding_box()
        grip = handle.bounding_box()
        page.mouse.down()
        page.mouse.move(grip["x"] + 90, grip["y"] + grip["height"] / 2, steps=4)
        page.mouse.up()
        expect(figure).not_to_have_attribute("src", picture)
        expect(figure).to_have_count(1)
        assert figure.bounding_box() == pytest.approx(place, abs=1)

        picture = figure.get_attribute("src")
        cell.get_by_role("button", name="New random draw").click()
        expect(figure).not_to_have_attribute("src", picture)
        expect(figure).to_have_count(1)

        # The next day, the saved lesson has its last figure, and no dead widget or frozen bar.
        picture = figure.get_attribute("src")
        command(page, "docmanager:save")
        page.reload()
        page.wait_for_function(READY)
        scroll_to_explorer(page)
        expect(figure).to_have_attribute("src", picture)
        expect(cell).to_contain_text("Run this cell to get the controls")
        assert "? left" not in str(outputs(page))
