"""A resistor bank. It has no state."""

from dataclasses import dataclass

from scheduler.plant.asset import Asset, Conditions, Contribution, ReserveRules, Setpoint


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
        self, before: None, after: None, told: Setpoint, step: Conditions, rules: ReserveRules
    ) -> Contribution:
        return Contribution(down_kw=self.limit_kw(step) - told.power_kw)
