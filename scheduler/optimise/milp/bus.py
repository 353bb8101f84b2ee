"""The bus: the assets' offers, tied together by balance, reserve and a live grid (Eq. 2, 42-46).

The chance constraints hold exactly when reserve reaches a quantile, so they need no binaries.
"""

from collections.abc import Iterable

import pyomo.core as pyo

from scheduler.optimise.milp.scenarios import add_scenarios
from scheduler.plant.asset import by_folder
from scheduler.plant.offer import Fleet, Offer, PerUnitProblem, Range, Shortfall
from scheduler.plant.pyomo_types import ByStep, Expression, Variable
from scheduler.plant.schedule import Dispatch


class Bus:
    """The whole model, with every slack closed and no objective yet."""

    def __init__(self, pu: PerUnitProblem) -> None:
        self.pu, self.model = pu, pyo.ConcreteModel()
        self.unserved, self.surplus = self._slack("unserved"), self._slack("surplus")
        self.up_short, self.down_short = self._slack("up_short"), self._slack("down_short")
        self.units_short = self._slack("units_short")
        self.offers = self._gather_offers()
        self.fleets = [offer.shape for offer in self.offers if isinstance(offer.shape, Fleet)]
        self.ranges = [offer.shape for offer in self.offers if isinstance(offer.shape, Range)]
        self.unit_power = self._sum(o.power for o in self.offers if isinstance(o.shape, Fleet))
        self.held_up = self._sum([self.up_short, *(offer.up for offer in self.offers)])
        self.running = self._sum(fleet.running for fleet in self.fleets)
        self.curtailed = self._sum(offer.curtailed for offer in self.offers if offer.curtailed)
        self._add_balance()
        self._add_reserve()
        self._add_swing()
        self._add_live_grid()
        self.operating_cost = self._operating_cost()

    def _slack(self, name: str) -> list[Variable]:
        self.model.add_component(name, pyo.Var(self.pu.steps, bounds=(0, 0), initialize=0))
        return list(self.model.component(name).values())

    def _gather_offers(self) -> list[Offer]:
        folders = by_folder(self.pu.problem.plant.assets, "formulation")
        self.model.kind = pyo.Block(range(len(folders)))
        return [
            offer
            for k, (formulation, assets) in enumerate(folders.items())
            for offer in formulation.formulate(self.model.kind[k], assets, self.pu)
        ]

    def _sum(self, series: Iterable[ByStep]) -> ByStep:
        return [pyo.quicksum(terms) for terms in zip(self.pu.zeros, *series, strict=True)]

    def _add_balance(self) -> None:
        supply = self._sum([self.unserved, *(offer.power for offer in self.offers)])
        load = [self.pu.power(kw) for kw in self.pu.problem.load_kw]
        self.model.balance = pyo.Constraint(
            self.pu.steps, rule=lambda _, t: supply[t] - self.surplus[t] == load[t]
        )

    def _add_reserve(self) -> None:
        pu, problem = self.pu, self.pu.problem
        held_down = self._sum([self.down_short, *(offer.down for offer in self.offers)])
        self.model.reserve = rules = pyo.ConstraintList()
        for t in pu.steps:
            firm_kw = problem.for_errors_kw(t, problem.renewable_kw(t))
            if firm_kw:
                rules.add(self.held_up[t] >= pu.power(firm_kw))
            if problem.reserve_up_kw[t] > firm_kw:
                rules.add(self.held_up[t] + self.curtailed[t] >= pu.power(problem.reserve_up_kw[t]))
            if problem.reserve_down_kw[t]:
                rules.add(held_down[t] >= pu.power(problem.reserve_down_kw[t]))
            for offer in self.offers:
                if offer.at_risk:
                    rules.add(self.held_up[t] >= offer.at_risk[t])

    def _add_swing(self) -> None:
        """up + curtailed - swing >= the reserve left at a peak, and >= what a failure takes."""
        pu, problem = self.pu, self.pu.problem
        self.model.swing_covered = pyo.ConstraintList()
        for t in filter(problem.swing_in, pu.steps):
            left = self.held_up[t] + self.curtailed[t] - pu.power(problem.swing_in(t))
            self.model.swing_covered.add(left >= pu.power(problem.left_at_peak_kw(t)))
            for offer in self.offers:
                if offer.at_risk:
                    self.model.swing_covered.add(left >= offer.at_risk[t])

    def _add_live_grid(self) -> None:
        """Enough units run or, if none needs to, a converter holds the grid."""
        self.model.live_grid, self.model.no_unit = (
            pyo.ConstraintList(),
            pyo.VarList(domain=pyo.Binary),
        )
        for t, needed in enumerate(self.pu.problem.units_needed):
            # If a converter's loss is covered, two must run whenever no unit does.
            converters = 1 + self.pu.problem.plant.rules.n_minus_1_batteries
            forming = self.running[t] + (0 if needed else self._converters_forming(t) / converters)
            self.model.live_grid.add(forming + self.units_short[t] >= max(needed, 1))
            alone = [each.needs_no_unit[t] for each in self.ranges if each.needs_no_unit]
            if alone and not needed:
                no_unit = self.model.no_unit.add()
                for share in alone:
                    self.model.live_grid.add(share <= no_unit)
                for fleet in self.fleets:
                    self.model.live_grid.add(fleet.running[t] <= fleet.size * (1 - no_unit))

    def _converters_forming(self, t: int) -> Expression:
        formers = (each for each in self.ranges if each.forms_grid and each.forms_grid[t])
        return pyo.quicksum(each.active[t] for each in formers)

    def _operating_cost(self) -> Expression:
        """Eq. 1 and wear, with the nudges and risks that stay out of the reported cost."""
        self.model.scenarios, risk = pyo.Block(), 0.0
        if rooms := [offer.room for offer in self.offers if offer.room]:
            risk = add_scenarios(self.model.scenarios, self.pu, self.unit_power, self._sum(rooms))
        costs = (cost for offer in self.offers for cost in (*offer.cost, offer.closing_cost))
        return pyo.quicksum(costs) + risk

    @property
    def gap_scale(self) -> float:
        """What the gap is a share of on a day that costs less: the fuel for the load, and for the
        converters' rating, whose no-load loss a bound always understates.
        """
        pu = self.pu
        converters = [each.most_raised for each in self.ranges]
        power = [
            pu.power(kw) + sum(most)
            for kw, *most in zip(pu.problem.load_kw, *converters, strict=True)
        ]
        energy = sum(each * hours for each, hours in zip(power, pu.hours, strict=True))
        return max(energy * (1 + pu.curtailment_price), 1e-6)

    def lost_energy(self) -> Expression:
        """What the converters turn into heat."""
        losses = self._sum(offer.losses for offer in self.offers if offer.losses)
        return pyo.quicksum(hours * loss for hours, loss in zip(self.pu.hours, losses, strict=True))

    def open_slacks(self) -> list[list[Variable]]:
        """Allow every shortfall. Gives the slacks by kind, the one to avoid most first."""
        kinds = {
            Shortfall.UNSERVED: list(self.unserved),
            Shortfall.SURPLUS: list(self.surplus),
            Shortfall.UNITS: list(self.units_short),
            Shortfall.RESERVE: [*self.up_short, *self.down_short],
        }
        for offer in self.offers:
            for kind, slacks in offer.slacks.items():
                kinds.setdefault(kind, []).extend(slacks)
        for slack in (slack for slacks in kinds.values() for slack in slacks):
            slack.setub(None)
        self._bound_shortfalls()
        return [kinds[kind] for kind in sorted(kinds)]

    def _bound_shortfalls(self) -> None:
        pu = self.pu
        most = pu.power(pu.problem.plant.unit_capacity_kw)
        self.model.surplus_rules = rules = pyo.ConstraintList()
        for t in pu.steps:
            standby = -sum(min(0.0, each.baseline[t]) for each in self.ranges)
            self.unserved[t].setub(pu.power(pu.problem.load_kw[t]) + standby)
            rules.add(self.surplus[t] <= self.unit_power[t])
            live = self.running[t] + self._converters_forming(t)  # nothing runs on a dead grid
            for each in self.ranges:
                rules.add(each.active[t] <= live)
                if each.raising:  # otherwise a battery would cycle only to turn surplus into heat
                    rules.add(self.surplus[t] <= most * (1 - each.raising[t]))

    def dispatch(self) -> list[Dispatch]:
        """The solution that the model holds."""
        setpoints = {name: s for offer in self.offers for name, s in offer.setpoints().items()}
        return [
            Dispatch(
                {name: by_step[t] for name, by_step in setpoints.items()},
                surplus_kw=self.pu.kw(self.surplus[t].value),
                unserved_kw=self.pu.kw(self.unserved[t].value),
            )
            for t in self.pu.steps
        ]
