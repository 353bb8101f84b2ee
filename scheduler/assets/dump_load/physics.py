"""A resistor bank. It has no state."""

from dataclasses import dataclass

from scheduler.plant.asset import Asset, AssetStep, Conditions, Contribution, ReserveRules, Setpoint
from scheduler.plant.response import Response, WhenShort, WhenSpare


@dataclass(frozen=True)
class DumpLoad(Asset[None]):
    """Takes any power up to its rating. What is not in use is downward reserve."""

    kind = "dump_load"
    label = "Dump load"
    total = "dump_kw"
    sign = -1

    def limit_kw(self, step: Conditions) -> float:
        """The most that it can take in a step."""
        return min(self.rated_kw, step.intake_limit_kw)

    def contribution(
        self, before: None, after: None, setpoint: Setpoint, step: Conditions, rules: ReserveRules
    ) -> Contribution:
        kw = setpoint.power_kw
        return Contribution(down_kw=self.limit_kw(step) - kw, interruptible_kw=kw)

    def response(
        self, state: None, ordered: AssetStep, step: Conditions, storage_follows: bool
    ) -> Response:
        limit_kw = self.limit_kw(step)
        return Response(
            -min(ordered.power_kw, limit_kw),
            when_short={WhenShort.DUMP_LOAD: 0.0},
            when_spare={WhenSpare.DUMP_LOAD: -limit_kw},
        )
