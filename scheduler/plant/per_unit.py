"""A problem in the model's own units, and the prices that every asset's formulation shares."""

from functools import cached_property
from itertools import accumulate

from scheduler.plant.penalties import PENALTIES
from scheduler.plant.problem import Problem

_NOISE = 2e-7  # twice the solver's tolerance


class PerUnitProblem:
    """A problem in units in which every plant looks about the same size.

    Power counts in largest units, and money in what that power costs for an hour.
    """

    def __init__(self, problem: Problem) -> None:
        plant = problem.plant
        self.problem = problem
        self.steps = range(problem.grid.count)
        self.hours = problem.grid.hours()
        self.elapsed_hours = [0.0, *accumulate(self.hours)]
        """When each step begins, and the last ends."""
        self.zeros = [0.0] * problem.grid.count
        self.unbounded = [None] * problem.grid.count
        self.discounts = problem.discounts or [1.0] * problem.grid.count
        self.base_kw = plant.largest_unit_kw
        self.base_per_kwh = max(unit.full_load_cost_per_kwh for unit in plant.units.values())
        self.curtailment_price = self.price(plant.curtailment_cost_per_kwh)

    @cached_property
    def waste_prices(self) -> list[float]:
        """What the solver is charged for energy that is turned away in each step."""
        spare_hours = [self.hours[t] if self.discharge_prices[t] else 0.0 for t in self.steps]
        slope = PENALTIES.curtailing_early / (sum(spare_hours) or 1.0)
        return [self.curtailment_price + slope * sum(spare_hours[t:]) for t in self.steps]

    @cached_property
    def discharge_prices(self) -> list[float]:
        """What it is charged for discharging while sun and wind exceed the load."""
        problem = self.problem
        price = 0.0 if problem.mode == "paper" else PENALTIES.curtailing_early
        return [price if problem.renewable_kw(t) > problem.load_kw[t] else 0.0 for t in self.steps]

    @cached_property
    def stored_price(self) -> float:
        """What a stored kWh will save: an engine's kWh, unless spare power would have given it.

        With no past to tell the chance of that, it is the share of the steps with power to spare.
        """
        problem = self.problem
        worth = problem.final_worth
        if worth is None:
            spare = (t for t in self.steps if problem.renewable_kw(t) > problem.load_kw[t])
            worth = 1 - sum(self.hours[t] for t in spare) / sum(self.hours)
        worth = self.discounts[-1] * max(worth, PENALTIES.least_worth_of_charge)
        return worth * self.price(
            min(u.marginal_cost_per_kwh for u in problem.plant.units.values())
        )

    def power(self, kw: float) -> float:
        """A power, or an energy in kWh, in per-unit terms."""
        return kw / self.base_kw

    def money(self, amount: float) -> float:
        """A cost in per-unit terms."""
        return amount / (self.base_per_kwh * self.base_kw)

    def price(self, per_kwh: float) -> float:
        """A price as a share of the dearest unit's."""
        return per_kwh / self.base_per_kwh

    def kw(self, power: float) -> float:
        """A solved power, back in kW and without the solver's noise."""
        return 0.0 if abs(power) < _NOISE else round(power * self.base_kw, 6)
