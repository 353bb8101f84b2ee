"""A cable from the mainland: any power up to its rating, at a price. A kind for a test to add."""

from dataclasses import dataclass

from scheduler.plant.asset import Asset, Contribution
from scheduler.plant.cost import Cost
from scheduler.plant.response import Response, WhenShort, WhenSpare


@dataclass(frozen=True)
class GridTie(Asset[None]):
    kind = "grid_tie"
    label = "Import"
    total = "import_kw"
    cost_names = ("import",)

    price_per_kwh: float

    def limit_kw(self, step):
        return min(self.rated_kw, step.output_limit_kw)

    def contribution(self, before, after, setpoint, step, rules):
        kw = setpoint.power_kw
        return Contribution(cost=Cost({"import": self.price_per_kwh * kw * step.hours}))

    def response(self, state, ordered, step, storage_follows):
        return Response(
            min(ordered.power_kw, self.limit_kw(step)),
            when_short={WhenShort.UNITS - 5: self.limit_kw(step)},
            when_spare={WhenSpare.UNITS + 5: 0.0},
        )
