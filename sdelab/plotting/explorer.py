"""A figure with sliders.

Only the controls are widgets. The figure is an ordinary output that we update in place, so a
saved notebook still shows it when there is no kernel.
"""

import base64
import html
import inspect
import io
import struct
import warnings
from collections.abc import Callable
from contextlib import redirect_stdout
from typing import NamedTuple
from unittest.mock import patch

import ipywidgets as widgets
import matplotlib.pyplot as plt
from IPython import get_ipython
from IPython.display import DisplayHandle
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from sdelab.guards import SdelabError
from sdelab.plotting.controls import Control, read_controls
from sdelab.plotting.snapshot import snapshot

_explorers: list["_Explorer"] = []  # those on show, which the tests of the lessons drive


def explore(draw: Callable[..., object], /, **ranges: object) -> None:
    """Show the figure that `draw` makes, with a control for each range, and redraw it on demand.

    Parameters
    ----------
    draw : function
        Makes one figure with pyplot, and may print. Each control starts at the default of its
        argument. An argument called `seed` gets a "New random draw" button. `draw` keeps the
        global variables as they are now, whatever later cells do to them.
    **ranges
        ``(low, high)``, ``(low, high, step)`` or ``(low, high, "log")`` for a slider, which gives
        ints if these are ints; a list for a menu.

    Notes
    -----
    Outside a notebook there are no controls: `draw` is called once with the starting values.

    Examples
    --------
    >>> import matplotlib.pyplot as plt, sdelab as sl
    >>> def draw(alpha=1.0, paths=5, seed=1):
    ...     model = sl.models.birth_death(alpha=alpha)
    ...     sl.simulate(model, 5, paths=paths, seed=seed).plot()
    >>> sl.explore(draw, alpha=(0.5, 1.5), paths=(1, 1000, "log"))
    >>> plt.close()
    """
    explorer = _Explorer(draw, ranges)
    if getattr(get_ipython(), "kernel", None) is None:
        draw(**explorer.arguments())
    else:
        explorer.show()
        _explorers.append(explorer)


class _Frame(NamedTuple):
    png: bytes
    printed: str
    warned: list[str]


class _Explorer:
    def __init__(self, draw: Callable[..., object], ranges: dict[str, object]) -> None:
        self.controls = read_controls(draw, ranges)
        self.draw = snapshot(draw)
        width = f"{max(map(len, ranges), default=0) + 2}ch"
        self.inputs = {name: _widget(name, c, width) for name, c in self.controls.items()}
        for widget in self.inputs.values():
            widget.observe(self.redraw, "index")
        self.button, self.seed = None, 1
        seed = inspect.signature(draw).parameters.get("seed")
        if seed is not None and "seed" not in ranges:
            self.seed = seed.default if isinstance(seed.default, int) else 1
            self.button = widgets.Button(description="New random draw", layout={"width": "12em"})
            self.button.on_click(self.reseed)
        self.status = widgets.HTML(layout={"display": "none"})
        self.picture, self.text = DisplayHandle(), DisplayHandle()
        self.crops: dict[tuple[float, ...], Bbox] = {}
        self.error: Exception | None = None

    def arguments(self) -> dict[str, object]:
        chosen = {name: c.values[self.inputs[name].index] for name, c in self.controls.items()}
        return chosen | ({"seed": self.seed} if self.button else {})

    def settings(self) -> str:
        return ", ".join(f"{name} = {widget.label}" for name, widget in self.inputs.items())

    def show(self) -> None:
        self.frame = self.render()  # a mistake at the start is an ordinary error of the cell
        self.prints = bool(self.frame.printed)
        row = [*self.inputs.values(), *([self.button] if self.button else [])]
        box = widgets.VBox([widgets.Box(row, layout={"flex_flow": "row wrap"}), self.status])
        still = f"Run this cell to get the controls. They start at: {self.settings() or 'a draw'}"
        # Spelt out, because ipywidgets 7, which Colab has, offers no way to ask for it.
        view = {"version_major": 2, "version_minor": 0, "model_id": box.model_id}
        data = {"application/vnd.jupyter.widget-view+json": view, "text/plain": still}
        DisplayHandle().display(data, raw=True)
        self.publish(DisplayHandle.display)

    def reseed(self, _button: object) -> None:
        self.seed += 1
        self.redraw()

    def redraw(self, _change: object = None) -> None:
        try:
            self.frame, self.error = self.render(), None
        except Exception as error:  # raised from a callback, it would go to a log that nobody sees
            self.error = error
            self.say(f"{type(error).__name__}: {error}\nThe figure is the last one that worked.")
        else:
            self.publish(DisplayHandle.update)

    def publish(self, send: Callable[..., None]) -> None:
        png, printed, warned = self.frame
        # With its size stated, the picture keeps its place on the page while it loads.
        size = dict(zip(("width", "height"), struct.unpack(">II", png[16:24])))
        data = {"image/png": base64.b64encode(png).decode(), "text/plain": "<Explorer figure>"}
        send(self.picture, data, metadata={"image/png": size}, raw=True)
        if self.prints:
            send(self.text, {"text/plain": printed}, raw=True)
        self.say("\n".join([*warned, "" if self.prints else printed]).strip())

    def say(self, message: str) -> None:
        look = "white-space: pre-wrap; word-break: normal; line-height: 1.4; "
        look += "border-left: 4px solid #D55E00; padding: 6px"
        self.status.value = f'<pre style="{look}">{html.escape(message)}</pre>' if message else ""
        self.status.layout.display = None if message else "none"

    def render(self) -> _Frame:
        before, printed = set(plt.get_fignums()), io.StringIO()
        try:
            with (
                warnings.catch_warnings(record=True) as caught,
                redirect_stdout(printed),
                patch.object(plt, "show", lambda *args, **kwargs: None),
            ):
                if before:
                    plt.figure()  # or a bare plt.plot would draw on the user's open figure
                self.draw(**self.arguments())
                made = [plt.figure(n) for n in plt.get_fignums() if n not in before]
                made = [figure for figure in made if figure.axes]
                if len(made) != 1:
                    raise SdelabError(
                        f"The function to explore must make one figure, but it made {len(made)}. "
                        "Start it with `fig, ax = plt.subplots()`, and pass ax=ax to each plot."
                    )
                png = self.photograph(made[0])
        finally:
            for number in set(plt.get_fignums()) - before:
                plt.close(number)
        warned = dict.fromkeys(f"{w.category.__name__}: {w.message}" for w in caught)
        return _Frame(png, printed.getvalue().rstrip(), list(warned))

    def photograph(self, figure: Figure) -> bytes:
        # Cropping each frame afresh would take a second drawing, and make the picture jitter.
        size = tuple(figure.get_size_inches())
        if size not in self.crops:
            labels = [] if figure.get_layout_engine() else [figure.get_tightbbox().padded(0.1)]
            self.crops[size] = Bbox.union([figure.bbox_inches, *labels])
        png = io.BytesIO()
        figure.savefig(png, format="png", dpi="figure", bbox_inches=self.crops[size])
        return png.getvalue()


def _widget(name: str, control: Control, label_width: str) -> widgets.Widget:
    labels = [
        f"{x:.10g}" if isinstance(x, float) else getattr(x, "__name__", str(x))
        for x in control.values
    ]
    shared = {
        "options": [(label, i) for i, label in enumerate(labels)],
        "index": control.start,
        "description": name,
        "style": {"description_width": label_width},
        "layout": {"width": f"calc({label_width} + 270px)", "margin": "2px 16px 2px 0"},
    }
    if control.slides:
        return widgets.SelectionSlider(continuous_update=False, **shared)
    return widgets.Dropdown(**shared)
