"""A daemon and the simulated plant, joined as the link joins them, on a clock of our own."""

from datetime import timedelta

from scheduler.daemon.jobs import Daemon
from scheduler.link.jobs import coming_setpoints
from scheduler.link.modbus.register_map import RegisterMap
from scheduler.link.samples import Samples
from scheduler.planning.solver import solve_here
from scheduler.settings.plant import initial_state, plant_of
from scheduler.settings.signals import signals_of
from scheduler.simulation.live_plant import LivePlant

SECOND, MINUTE = timedelta(seconds=1), timedelta(minutes=1)


class ClosedLoop:
    """`weather(now)` gives the true load and each source's power. Set `meddle` to falsify signals:
    it edits the dict of them, and one that it removes is lost.
    """

    def __init__(self, state_dir, weather, now, wired=lambda key: True, daemon_type=Daemon):
        self.now, self.weather, self.meddle = now, weather, lambda signals: None
        self.state_dir, self.daemon_type, settings = state_dir, daemon_type, state_dir.settings
        self.signals = {s.key: s for s in signals_of(settings).values() if wired(s.key)}
        for key in [key for key in self.signals if key.endswith(".running")]:
            self.signals.pop(key.replace(".running", ".state"), None)  # a flag, or else a state
        self.assets, self.map = plant_of(settings), RegisterMap(settings)
        truth = lambda at: self.weather(at)  # noqa: E731  A test may replace the weather.
        self.plant = LivePlant(self.assets, initial_state(settings), truth, now - SECOND)
        self.registers, self.plans = None, []
        self.restart()

    def restart(self):
        self.samples = Samples(self.signals.values(), lambda: self.now)
        self.daemon = self.daemon_type(self.state_dir, self._solve, lambda: self.now)
        self.daemon.telemetry_sources["link"] = self.samples
        self.daemon.prepare()

    def _solve(self, problem, limits):
        self.plans.append(self.now)
        return solve_here(problem, limits)

    def sense(self, after=SECOND):
        """Let the plant live that long, and the daemon look at it. Gives the setpoint."""
        self.now += after
        values = self.plant.advance(self.now, self.registers)
        self.meddle(values)
        for key, signal in self.signals.items():
            if key in values:
                self.samples.add(signal, float(values[key]), good_for_seconds=1e9)
            else:
                self.samples.lose(signal, "does not answer")
        for lane in ("check", "watch"):
            self.daemon.run_lane(lane)
        return self.offer()

    def plan(self):
        """Make whatever plan is due. Gives the setpoint."""
        self.daemon.run_lane("plan")
        return self.offer()

    def offer(self):
        health = self.daemon.health()
        offered = [*coming_setpoints(health, self.now), None, None]
        self.registers = offered[0] and self.map.values(self.map.words(*offered[:2]))
        return health.setpoint(self.now)

    def live(self, length, tick=MINUTE):
        """The setpoints that are served, before and after each chance to plan."""
        served = []
        for _ in range(length // tick):
            served += [self.sense(tick), self.plan()]
        return served

    def would_shed_kw(self, setpoint):
        """What following a setpoint leaves unserved, by the plant's true state and weather."""
        step = self.plant.step
        supply_kw = step.total("pv_kw") + step.total("wind_kw")
        for name, asset in self.assets.by_name.items():
            if name in self.plant.tripped:
                continue
            if name in setpoint["running"]:
                supply_kw += asset.rated_kw
            elif asset.kind == "battery":
                own = step.assets[name].figures
                stored_kwh = (own["soc"] - asset.soc_limits(own["soh"])[0]) * asset.energy_kwh
                supply_kw += min(asset.discharge.limit_kw, max(stored_kwh, 0) * 60)  # for a minute
        return max(0.0, step.load_kw - supply_kw)
