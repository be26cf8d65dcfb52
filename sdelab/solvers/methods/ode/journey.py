"""One path under `ode`: its steps, events and walls in turn, and what is kept of them."""

import math
from collections import defaultdict

import numpy as np

from sdelab.equations.counts import describe_state
from sdelab.equations.expressions import TIME
from sdelab.guards import SdelabError, how_to_raise
from sdelab.solvers.engine import layout as at
from sdelab.solvers.engine.kernel import MAX_FIRINGS, Output
from sdelab.solvers.methods.ode.probe import Probe
from sdelab.solvers.methods.ode.programs import arrive
from sdelab.solvers.methods.ode.steps import Stepper, Stride
from sdelab.solvers.request import Report, Request
from sdelab.solvers.sharing.blocks import explain

_COST = 1000  # an adaptive step in Python takes about as long as this many compiled ones
_WINDOW = 50_000  # steps in which it must get somewhere
_FLICKERS = 200  # switches in a row, with no time between them, that show it to be stuck


class Journey:
    """Fills one path's row of `out`."""

    def __init__(self, request: Request, probe: Probe, out: Output, path: int, report: Report):
        self.request, self.probe, self.out = request, probe, out
        self.path, self.report, self.lane = path, report, probe.lane
        fresh, rows, own = request.first_lanes
        self.lane[: len(fresh)], self.lane[len(fresh) :], self.lane[rows] = fresh, np.nan, own[path]
        self.t, self.x, self.end = request.origin.t, probe.x.copy(), float(request.times[-1])
        self.own_rows = [request.step.rows[name] for name in request.recorded[probe.size :]]
        self.slot, self.count, self.mark = 0, 0, self.t
        self.points: list[list[float]] = []
        self.firings: dict[int, list[float]] = defaultdict(list)  # while they come ever faster
        watchful = request.conditions or any(f.has(TIME) for f in request.step.system.drift)
        longest = (self.end - self.t) / 500 if watchful else math.inf
        self.stepper = Stepper(probe, self.x, longest, self._tick)

    def follow(self) -> list[list[float]]:
        """Go to the end or to an exit. Return every point, if the request is for them."""
        if np.isnan(self.request.first_lanes[2][self.path]).any():  # it failed in an earlier run
            self.out.failed[self.path] = True
            return self.points
        self._arrive(since=self.t, starting=True)
        flickers = 0
        while self.t < self.end and not self.lane[at.MET]:
            due, began = self.lane[at.DUE] if self.request.events else math.inf, self.t
            finish = float(due) if due * (1 + at.SLACK) < self.end else self.end
            for step in self.stepper.strides(self.t, self.x, finish):
                if not step.x.dot(step.x) < 1e300:
                    self.out.failed[self.path] = True
                    return self.points
                self._take(step)
            instant = 1e-9 * self.t + min(0.01 * step.length, 1e-6 * self.end)
            flickers = flickers + 1 if self.t - began <= instant else 0
            if flickers > _FLICKERS:
                raise self._stuck()
            self._arrive(since=began)
        return self.points

    def _take(self, step: Stride) -> None:
        times, moved = self.request.times, step.t > self.t
        self.t, self.x = step.t, step.x
        if self.slot < len(times) and step.t >= times[self.slot]:
            passed = slice(self.slot, int(times.searchsorted(step.t, side="right")))
            self._record(passed, step.course(times[passed]))
        if moved:
            self._trace()

    def _arrive(self, since: float, starting: bool = False) -> None:
        """Hold the switches anew, fire the events of this moment, and read the exits."""
        request, out, lane = self.request, self.out, self.lane
        lane[at.OLD_T], lane[at.T], self.probe.x[:] = since, self.t, self.x
        eventful = self.probe.held.switches or request.events
        fired = eventful and not lane[at.MET] and self._fire_events(starting)
        self.x = self.probe.x.copy()
        if fired:
            self._trace()
        if met := int(lane[at.MET]):
            out.exit_times[self.path] = self.t
            out.met[:, self.path] = [met >> k & 1 for k in range(len(out.met))]
            self._record(slice(1), self.x[:, None])
        elif fired or starting:  # an output at this moment shows the state after its events
            first = int(request.times.searchsorted(self.t * (1 - 2 * at.SLACK)))
            stop = int(request.times.searchsorted(self.t * (1 + at.SLACK), side="right"))
            self._record(slice(first, stop), self.x[:, None])

    def _fire_events(self, starting: bool) -> bool:
        """As the kernel does it, where a step that meets an exit comes before any event."""
        lane, fire = self.lane, self.probe.program(arrive)
        before, fired = lane.copy(), 0
        while fire():
            if lane[at.MET] and not (fired or starting):
                before[at.MET] = lane[at.MET]
                lane[:] = before
                return False
            if (fired := fired + 1) == MAX_FIRINGS:
                lane[at.STATUS] = at.ENDLESS
            if lane[at.STATUS]:
                raise explain(self.request, lane)
            self._note_firing(int(lane[at.EVENT]))
        return fired > 0

    def _note_firing(self, k: int) -> None:
        """Refuse an event that piles up. Once its effect were lost in rounding, it would stop."""
        times = self.firings[k]
        if times[1:] and not 0 < self.t - times[-1] < times[-1] - times[-2]:
            del times[:-1]
        times.append(self.t)
        if times[4:] and times[-1] - times[-2] < 1e-4 * (times[2] - times[1]):
            raise self.request.events[k].refuse(
                f"It fires ever faster, like a bouncing ball, and without end by time {self.t:g}. "
                "Use an earlier end, or add an event that brings the model to rest before then."
            )

    def _record(self, slots: slice, x: np.ndarray) -> None:
        self.slot = slots.stop
        self.out.values[: len(x), self.path, slots] = self._confined(x)
        if self.own_rows:
            self.out.values[len(x) :, self.path, slots] = self.lane[self.own_rows, None]

    def _trace(self) -> None:
        if self.request.trace:
            self.points.append([self.t, *self._confined(self.x), *self.lane[self.own_rows]])

    def _confined(self, x: np.ndarray) -> np.ndarray:
        system = self.request.step.system
        return np.array(system.behind_walls(list(x))) if system.walls else x

    def _tick(self) -> None:
        """Count a piece of work, and stop a run that would never end."""
        request, first = self.request, self.request.origin.t
        if self.count * _COST > request.limit:
            raise SdelabError(
                f"ode has taken {self.count:,} steps and reached only {self._where()}. Use an "
                f'earlier end, or method="rk4" with a dt. {how_to_raise("steps")}'
            )
        self.count += 1
        if self.count % _WINDOW == 0:
            if self.t - self.mark < 1e-4 * (self.t - first) + 1e-12 * self.end:
                raise self._stuck()
            self.mark = self.t
        if self.count % 64 == 1:
            self.report((self.path + (self.t - first) / (self.end - first)) / request.paths)

    def _stuck(self) -> SdelabError:
        return SdelabError(
            f"ode is making no headway at {self._where()}. A switch such as (X > 5) is probably "
            'flipping back and forth. Use method="rk4" with a small dt, or smooth the switch, as '
            "in hill(X, 5, 100). If it is there to bound a variable, use a reflecting wall."
        )

    def _where(self) -> str:
        path = f" on path {self.path}" * (self.request.paths > 1)
        return f"time {self.t:.6g}{path}, at {describe_state(self.request.model, self.x)}"
