"""The bus: the assets' offers, tied together by balance, reserve and a live grid (Eq. 2, 42-46).

The chance constraints hold exactly when reserve reaches a quantile, so they need no binaries.
"""

from collections.abc import Iterable
from statistics import fmean

import pyomo.core as pyo

from scheduler.plant.asset import by_folder
from scheduler.plant.offer import (
    ByStep,
    Expression,
    Fleet,
    Offer,
    PerUnitProblem,
    Range,
    Shortfall,
    Variable,
)
from scheduler.plant.schedule import Dispatch

_LONGEST_DISCOUNT_HOURS = 48  # so that the end of a week still counts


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
        self._add_balance()
        self._add_reserve()
        self._add_live_grid()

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
            if problem.reserve_up_kw[t]:
                rules.add(self.held_up[t] >= pu.power(problem.reserve_up_kw[t]))
            if problem.reserve_down_kw[t]:
                rules.add(held_down[t] >= pu.power(problem.reserve_down_kw[t]))
            for offer in self.offers:
                if offer.at_risk:
                    rules.add(self.held_up[t] >= offer.at_risk[t])

    def _add_live_grid(self) -> None:
        """Enough units run, and with nothing to form the grid no other asset exchanges power."""
        problem, running = self.pu.problem, self._sum(fleet.running for fleet in self.fleets)
        self.model.live_grid = rules = pyo.ConstraintList()
        for t in self.pu.steps:
            if problem.units_needed[t]:
                rules.add(running[t] + self.units_short[t] >= problem.units_needed[t])
            if not problem.grid_formers[t]:
                for each in self.ranges:
                    rules.add(each.active[t] <= running[t])

    def operating_cost(self) -> Expression:
        """Eq. 1 and wear, with the nudges that stay out of the reported cost."""
        by_step = zip(self._weights(), self._sum(offer.cost for offer in self.offers), strict=True)
        closing = pyo.quicksum(offer.closing_cost for offer in self.offers)
        return pyo.quicksum(weight * cost for weight, cost in by_step) + closing

    def _weights(self) -> list[float]:
        pu, problem = self.pu, self.pu.problem
        pairs = [(kw, problem.renewable_kw(t)) for t, kw in enumerate(problem.load_kw)]
        solar_share = fmean(pv_kw / max(load_kw, pv_kw, 1e-9) for load_kw, pv_kw in pairs)
        kept = 1 - problem.solar_discount_per_hour * solar_share
        return [kept ** min(sum(pu.hours[:t]), _LONGEST_DISCOUNT_HOURS) for t in pu.steps]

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
        self._bound_imbalance()
        return [kinds[kind] for kind in sorted(kinds)]

    def _bound_imbalance(self) -> None:
        pu = self.pu
        most = pu.power(pu.problem.plant.unit_capacity_kw)
        self.model.surplus_rules = rules = pyo.ConstraintList()
        for t in pu.steps:
            self.unserved[t].setub(pu.power(pu.problem.load_kw[t]))
            rules.add(self.surplus[t] <= self.unit_power[t])
            for each in self.ranges:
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
