"""What one way of running the plant came to over a stretch of time."""

from collections.abc import Sequence
from dataclasses import dataclass

from scheduler.plant.asset import Figures
from scheduler.plant.cost import Cost, added_costs
from scheduler.plant.schedule import Step
from scheduler.simulation.period_cost import PeriodCost

_TOTALS = (
    *("diesel_kwh", "fuel_litres", "starts", "diesel_hours", "curtailed_kwh", "unserved_kwh"),
    "unmet_kwh",
)
ADDED_COSTS = added_costs()
FIGURES = ("cost", "fuel_cost", *_TOTALS, "stored_kwh", *ADDED_COSTS)


@dataclass(frozen=True)
class Operation:
    """Its cost, the charge that it gained, and the diesels' mean power in each step."""

    cost: PeriodCost
    stored_kwh: float
    diesel_kw: list[float]

    @property
    def figures(self) -> Figures:
        """Its FIGURES."""
        return figures_of(self.cost.spent, self.cost.totals, self.stored_kwh)


def figures_of(spent: Cost, totals: Figures, gained_kwh: float) -> Figures:
    """FIGURES, in which the cost is what was spent."""
    energies = {name: totals[name] for name in _TOTALS}
    costs = {"cost": spent.total, "fuel_cost": spent["fuel"]}
    by_kind = {key: spent[name] for key, name in ADDED_COSTS.items()}
    return {**costs, **energies, "stored_kwh": gained_kwh, **by_kind}


def stored_kwh(steps: Sequence[Step]) -> float:
    """What the batteries gained."""
    return 0.0 - sum((s.total("battery_kw") + s.total("battery_loss_kw")) * s.hours for s in steps)
