"""Whether the plan may be followed, worked out once for every interface.

`ok` says that the plan is sound and, as far as the meters show, that the plant agrees with it.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta

from scheduler.assets.renewable.physics import Renewable, SolarArray, WindFarm
from scheduler.core.notice import Notice
from scheduler.core.observation import Observation
from scheduler.core.timegrid import FAR_FUTURE
from scheduler.guard.screening import kw_text
from scheduler.planning.amendments import cut_to_windows, with_steps, with_units
from scheduler.planning.plans_in_force import PlansInForce
from scheduler.planning.spare import NetLoad, Spare, SpareCheck
from scheduler.planning.telemetry import PlantTelemetry, live_limits, live_outages
from scheduler.planning.unit_telemetry import in_manual
from scheduler.plant.asset import OFF, Figures
from scheduler.plant.plant import Plant
from scheduler.plant.schedule import Step
from scheduler.plant.windows import Window
from scheduler.record.run import ActivePlan, Run
from scheduler.settings.schema import Settings

LOOK_AHEAD = timedelta(minutes=5)
"""This long before a step begins, its setpoints are held against the meters too."""
_OVERLOAD = 1.05  # of a unit's rating: more than a meter's error
_CLEARLY = 0.1  # a share of the load
_OF_THE_MOMENT = ("telemetry", "storage-doubted")
_MEASURED = ("load_kw", "pv_kw", "wind_kw", "reserve_up_kw")


@dataclass(frozen=True)
class Shortage:
    """Setpoints that the meters show to leave too little spare power."""

    run: Run
    step: Step
    kw: float
    sure_kw: float
    """How much of it other meters confirm, or has lasted."""

    @property
    def admitted_kw(self) -> float:
        """How far the plan itself says that it falls short. A new one would only say so again."""
        return self.step.unserved_kw + max(0.0, self.step.up.required_kw - self.step.up.held_kw)


@dataclass(frozen=True)
class Health:
    """The plans as they may be served at one instant, and what the plant says of them."""

    settings: Settings
    now: datetime
    parts: Sequence[ActivePlan] = ()
    """From the one in force on, amended; empty if there is no plan that may be followed."""
    notices: Sequence[Notice] = ()
    """What is amiss at present, beyond what the plans say of themselves."""
    measured: Figures = field(default_factory=lambda: dict.fromkeys(_MEASURED))
    kept_on: dict[datetime, list[str]] = field(default_factory=dict)
    """By a step's start, the units that it runs only because the measured load needs them."""
    is_cut: bool = False
    shortage: Shortage | None = None
    """Of the step under way or, failing that, of one that is about to begin."""
    observations: Sequence[Observation] = ()
    """The telemetry that is believed."""

    @property
    def is_advice(self) -> bool:
        """Whether this is a trial, or the plan in force was made for one."""
        return self.settings.plan.advisory or any(part.run.advisory for part in self.parts[:1])

    @property
    def fits(self) -> bool:
        """Whether the step under way, as it was planned, is one that the plant can follow."""
        shortage = self.shortage
        return not (self.is_cut or (shortage and shortage.step.start <= self.now))


def assess(in_force: PlansInForce, telemetry: PlantTelemetry, now: datetime) -> Health:
    """Hold the plans against the windows and the meters."""
    measured = _measured(in_force.plant, telemetry)
    notices = [notice for notice in telemetry.notices if notice.code in _OF_THE_MOMENT]
    parts = [part for part in in_force.parts if now < part.until]
    if not parts or now < parts[0].run.start:
        health = Health(in_force.settings, now, (), notices, measured)
    else:
        health = _Assessment(in_force, parts, telemetry, now).health(notices, measured)
    return replace(health, observations=telemetry.observations)


def _measured(plant: Plant, telemetry: PlantTelemetry) -> Figures:
    """The sum of a kind of source is known only if all of them are read."""
    measured: Figures = dict.fromkeys(_MEASURED)
    kw = telemetry.power_kw
    measured["load_kw"] = round(kw["load"], 3) if "load" in kw else None
    for kind in (SolarArray, WindFarm):
        names = [source.name for source in plant.of(kind)]
        if names and set(names) <= kw.keys():
            measured[kind.total] = round(sum(kw[name] for name in names), 3)
    return measured


class _Assessment:
    """The step under way, and those after it, beside one look at the plant."""

    def __init__(
        self,
        in_force: PlansInForce,
        parts: Sequence[ActivePlan],
        telemetry: PlantTelemetry,
        now: datetime,
    ) -> None:
        self._in_force = in_force
        self._telemetry = telemetry
        self._now = now
        self._seen_running = {name: bool(s.value) for name, s in telemetry.of("running").items()}
        self._windows = [*self._booked_windows(), *live_outages(telemetry, now)]
        self._windows += self._resting_in_manual()
        self._parts = [self._cut(part) for part in parts]
        self._run = self._parts[0].run
        self._step = self._parts[0].step_at(now)
        planned = parts[0].step_at(now).assets
        self._cut_names = [
            name
            for name, own in planned.items()
            if (own.power_kw, own.running) != _setpoint_of(self._step, name)
        ]

    def health(self, notices: list[Notice], measured: Figures) -> Health:
        health = Health(
            self._in_force.settings,
            self._now,
            self._parts,
            [*self._cut_notices(), *notices],
            measured,
            is_cut=bool(self._cut_names),
        )
        if not (net_load := NetLoad.of(self._telemetry.readings, self._step)):
            return health
        check = self._check_now()
        ordered = check.spare(net_load.kw)
        actual = check.spare(net_load.kw, self._on_line(), self._telemetry.power_kw)
        shortage = self._shortage(check) or self._coming_shortage(check)
        kept_on = self._until_relieved(check, net_load)
        kept_on |= self._units_to_keep(shortage) if shortage else {}
        return replace(
            health,
            parts=[self._keeping(part, kept_on) for part in self._parts],
            notices=[
                *self._spare_notices(ordered, actual, kept_on),
                *self._notices_of_excess(check.spare(net_load.least_kw)),
                *health.notices,
            ],
            measured=measured | {"reserve_up_kw": self._reserve_up_kw(actual)},
            kept_on=kept_on,
            shortage=shortage,
        )

    def _booked_windows(self) -> Iterator[Window]:
        """A unit that was taken as out because it stopped is not told to stop once it runs."""
        for booking in self._in_force.bookings:
            if not (booking.cause == "stopped" and self._seen_running.get(booking.window.target)):
                yield booking.window

    def _resting_in_manual(self) -> Iterator[Window]:
        """Such a unit is told to start by no setpoint, even before the new plan comes."""
        telemetry = self._telemetry
        for name in () if self._in_force.settings.plan.advisory else in_manual(telemetry):
            if not self._seen_running.get(name, True):
                yield Window(name, "out", self._now, FAR_FUTURE)

    def _cut(self, part: ActivePlan) -> ActivePlan:
        if not self._windows:
            return part
        coming = (step for step in part.run.schedule.steps if self._now < step.end)
        cut = [cut_to_windows(part.run, step, self._windows, self._now) for step in coming]
        return with_steps(part, cut)

    def _cut_notices(self) -> Iterator[Notice]:
        if names := ", ".join(self._cut_names):
            text = (
                f"This step was planned with {names}, now out or derated. Its setpoints are cut "
                "and no longer meet the load: the controller must make up the rest until the new "
                "plan comes."
            )
            yield Notice("setpoint-cut", text, degrades=True, subject=names)

    def _check_now(self) -> SpareCheck:
        plant = self._run.problem.plant
        state = self._run.state_at(self._now)
        for observation in self._telemetry.observations:
            state = plant.observed(state, observation.signals)
        return SpareCheck(
            self._run,
            self._step,
            self._now,
            state,
            self._limits(self._now),
            self._telemetry.not_in_auto,
        )

    def _limits(self, at: datetime) -> list[Window]:
        limits = live_limits(self._in_force.plant, self._telemetry, self._now)
        return [
            w
            for w in (*self._windows, *limits, *self._telemetry.storage_limits)
            if w.start <= at < w.end
        ]

    def _later_steps(self) -> Iterator[tuple[Run, Step]]:
        for part in self._parts:
            for step in part.run.steps_between(self._step.end, part.until):
                yield part.run, step

    def _shortage(self, check: SpareCheck) -> Shortage | None:
        net_load = NetLoad.of(self._telemetry.readings, check.step)
        if not (net_load and (short_kw := check.spare(net_load.kw).short_kw)):
            return None
        sure_kw = max(0.0, short_kw - (net_load.kw - net_load.sure_kw))
        return Shortage(check.run, check.step, short_kw, sure_kw)

    def _coming_shortage(self, check: SpareCheck) -> Shortage | None:
        run, step = next(self._later_steps(), (None, None))
        if not (run and step) or step.start - self._now > LOOK_AHEAD:
            return None
        if run.problem.plant.by_name.keys() != check.state.keys():
            return None
        limits = self._limits(step.start)
        state = check.state_at_end()
        return self._shortage(SpareCheck(run, step, step.start, state, limits, check.not_in_auto))

    def _on_line(self) -> set[str]:
        """The units that run: as seen, or else as ordered."""
        ordered = dict.fromkeys(self._step.running, True)
        return {name for name, running in (ordered | self._seen_running).items() if running}

    def _may_be_on_line(self) -> set[str]:
        """With those that have only just been told to stop, unless they are seen to have."""
        earlier = self._now - LOOK_AHEAD
        recent = (p for p in self._in_force.parts if p.run.start <= earlier < p.until)
        lately = {name for part in recent for name in part.step_at(earlier).running}
        return self._on_line() | (lately - self._seen_running.keys())

    def _until_relieved(self, check: SpareCheck, net_load: NetLoad) -> dict[datetime, list[str]]:
        """No unit is told to stop before those that are to take its load are on line."""
        on_line = self._on_line()
        ordered = set(self._step.running)
        if ordered <= on_line or self._in_force.settings.plan.advisory:
            return {}
        is_short = check.spare(net_load.kw, on_line & ordered).short_kw
        return self._running_on([(self._run, self._step)], on_line) if is_short else {}

    def _units_to_keep(self, shortage: Shortage) -> dict[datetime, list[str]]:
        """In each step that is too little for the measured load, all that runs now runs on."""
        short = [(shortage.run, shortage.step)]
        if shortage.step is self._step:
            for run, step in self._later_steps():
                state = run.state_at(step.start)
                check = SpareCheck(run, step, step.start, state, (), self._telemetry.not_in_auto)
                short += [(run, step)] if self._shortage(check) else []
        return self._running_on(short, self._may_be_on_line())

    def _running_on(
        self, steps: Sequence[tuple[Run, Step]], on_line: set[str]
    ) -> dict[datetime, list[str]]:
        """For each of those steps, the units on line that it would stop though they are sound."""
        kept_on = {}
        for run, step in steps:
            limits = self._limits(max(self._now, step.start))
            out = {window.target for window in limits if window.kind == "out"}
            stopped = on_line - out - set(step.running)
            if names := [name for name in run.problem.plant.units if name in stopped]:
                kept_on[step.start] = names
        return kept_on

    def _keeping(self, part: ActivePlan, kept_on: dict[datetime, list[str]]) -> ActivePlan:
        steps = part.run.steps_between(part.run.start, part.until) if kept_on else []
        amended = [with_units(part.run, s, kept_on[s.start]) for s in steps if s.start in kept_on]
        return with_steps(part, amended)

    def _reserve_up_kw(self, actual: Spare) -> float | None:
        """Not known if it rests on a forecast: of the load, or of a source that has no meter."""
        readings = self._telemetry.readings
        kw = self._telemetry.power_kw
        sources = (source.name for source in self._run.problem.plant.of(Renewable))
        all_read = all(name in kw or not self._step.assets[name].power_kw for name in sources)
        is_known = ("load" in kw and all_read) or (readings and readings.carried_is_metered)
        return round(max(0.0, actual.up_kw), 3) if is_known else None

    def _spare_notices(
        self, ordered: Spare, actual: Spare, kept_on: dict[datetime, list[str]]
    ) -> Iterator[Notice]:
        kept = ", ".join(next(iter(kept_on.values()), ()))
        missing = ", ".join(name for name in self._step.running if name not in self._on_line())
        if ordered.short_kw:
            kept = ", ".join(kept_on.get(self._step.start, ()))
            keep = f"Keep {kept} running." if kept else "Stop no engine."
            text = f"By the meters, this step's plan {_leaves(ordered)}. {keep}"
            yield Notice("spare-short", f"{text} Start another if need be.", degrades=True)
        elif actual.short_kw and missing and not self._in_force.settings.plan.advisory:
            text = f"What runs now {_leaves(actual)}. Bring {missing} on line."
            yield Notice("spare-short", text, degrades=True)
        elif overloaded := ", ".join(self._overloaded()):
            text = f"{overloaded} reads above its rating. See that all else gives what it should."
            yield Notice("spare-short", text, degrades=True, subject=overloaded)
        elif kept:
            text = f"The load that is measured needs {kept}, so that is not stopped yet."
            yield Notice("unit-kept", text)

    def _overloaded(self) -> list[str]:
        kw = self._telemetry.power_kw
        units = self._run.problem.plant.units
        return [n for n, unit in units.items() if kw.get(n, 0.0) > _OVERLOAD * unit.rated_kw]

    def _notices_of_excess(self, ordered: Spare) -> Iterator[Notice]:
        """No plan answers a fall at once, so only a clear lack of room counts."""
        problem = self._run.problem
        step = self._step
        read_kw = self._telemetry.power_kw
        sources = problem.available_kw
        delivered_kw = sum(read_kw.get(name, step.assets[name].power_kw) for name in sources)
        room_kw = ordered.down_kw + _CLEARLY * read_kw.get("load", step.load_kw)
        floor_kw = problem.plant.rules.floor_down_kw
        if room_kw + delivered_kw < 0:
            lack = "has the diesels make more than can be absorbed"
        elif floor_kw and room_kw < floor_kw:
            lack = "leaves less room for a fall in load than reserve.floor_down_kw"
        else:
            return
        text = f"By the meters, this step's plan {lack}. Be ready to add load, or to stop a unit."
        yield Notice("room-short", text, degrades=True)


def _setpoint_of(step: Step, name: str) -> tuple[float, bool]:
    own = step.assets.get(name, OFF)
    return own.power_kw, own.running


def _leaves(spare: Spare) -> str:
    if spare.up_kw < 0:
        return f"is {kw_text(-spare.up_kw)} short of the load"
    return f"leaves {kw_text(spare.up_kw)} to spare, of at least {kw_text(spare.least_up_kw)}"
