"""What a period cost, in terms that let two ways of running a plant be compared."""

from collections.abc import Sequence
from dataclasses import dataclass

from scheduler.plant.asset import Figures
from scheduler.plant.cost import Cost
from scheduler.plant.plant import Plant, PlantState
from scheduler.plant.schedule import Step
from scheduler.plant.totals import added, totals_of
from scheduler.plant.unit import GeneratingUnit

MEASURES = ("cost", "fuel_cost", "diesel_kwh", "fuel_litres")
"""What a saving is given in."""


@dataclass(frozen=True)
class PeriodCost:
    """What was spent, and the energy that was left to later or never given.

    Spending alone would reward an empty battery, or a flexible load that is left short.
    """

    plant: Plant
    spent: Cost
    totals: Figures
    owed_kwh: float
    """What the state at the end leaves to be generated, beyond what the state at the start did."""

    @property
    def owed(self) -> Figures:
        """MEASURES for `owed_kwh`, as the cheapest unit would make it at full load."""
        return _making(self.owed_kwh, self._units_by_price[0])

    @property
    def unmet(self) -> Figures:
        """MEASURES for the need that flexible loads were not given, at the dearest unit's price."""
        return _making(self.totals["unmet_kwh"] or 0.0, self._units_by_price[-1])

    @property
    def valued(self) -> Figures:
        """MEASURES for the period, with those two counted. Load that was shed stands apart."""
        spent = self.totals | {"cost": self.spent.total, "fuel_cost": self.spent["fuel"]}
        return added([spent, self.owed, self.unmet])

    def saving_against(self, other: "PeriodCost") -> Figures:
        """What the other spent beyond this, once whichever shed more load has made that up."""
        shed_kwh = (other.totals["unserved_kwh"] or 0.0) - (self.totals["unserved_kwh"] or 0.0)
        shed = _making(shed_kwh, self._units_by_price[0])
        own = {name: value and -value for name, value in self.valued.items()}
        return added([other.valued, shed, own])

    @property
    def _units_by_price(self) -> list[GeneratingUnit]:
        return sorted(self.plant.units.values(), key=lambda unit: unit.full_load_cost_per_kwh)


def period_cost(
    plant: Plant, before: PlantState, steps: Sequence[Step], after: PlantState
) -> PeriodCost:
    """The cost of the steps that led from one state to another."""
    owed_kwh = sum(
        asset.owed_kwh(after[name], steps[-1].end) - asset.owed_kwh(before[name], steps[0].start)
        for name, asset in plant.by_name.items()
    )
    return PeriodCost(
        plant, Cost.sum(step.cost for step in steps), totals_of(steps, plant), owed_kwh
    )


def _making(kwh: float, unit: GeneratingUnit) -> Figures:
    cost = kwh * unit.full_load_cost_per_kwh
    curve = unit.litres_per_hour
    litres = kwh * curve.at(unit.rated_kw) / unit.rated_kw if curve else None
    return {"cost": cost, "fuel_cost": cost, "diesel_kwh": kwh, "fuel_litres": litres}
