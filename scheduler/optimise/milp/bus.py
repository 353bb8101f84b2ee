"""The bus: the assets' offers, tied together by balance, reserve and a live grid (Eq. 2, 42-46).

The chance constraints hold exactly when reserve reaches a quantile, so they need no binaries.
Its own variables are slacks for each step: `unserved`, `surplus`, `up_short` and `down_short`, per
unit, and `units_short`; and the binary `no_unit`.
"""

from collections.abc import Iterable
from math import inf

from scheduler.plant.algebra import (
    Block,
    ByStep,
    Expression,
    Relation,
    Variable,
    constraints,
    slacks,
    variables,
)
from scheduler.plant.asset import by_folder
from scheduler.plant.linear import total
from scheduler.plant.offer import Fleet, Offer, Range, Shortfall
from scheduler.plant.per_unit import PerUnitProblem
from scheduler.plant.schedule import Dispatch


class Bus:
    """The whole model, with every slack closed and no objective yet."""

    def __init__(self, pu: PerUnitProblem) -> None:
        self.pu = pu
        self.model = model = Block()
        self.unserved = slacks(model, "unserved", len(pu.steps))
        self.surplus = slacks(model, "surplus", len(pu.steps))
        self.up_short = slacks(model, "up_short", len(pu.steps))
        self.down_short = slacks(model, "down_short", len(pu.steps))
        self.units_short = slacks(model, "units_short", len(pu.steps))
        self.offers = self._gather_offers()
        self.fleets = [offer.shape for offer in self.offers if isinstance(offer.shape, Fleet)]
        self.ranges = [offer.shape for offer in self.offers if isinstance(offer.shape, Range)]
        self.unit_power = self._sum(o.power for o in self.offers if isinstance(o.shape, Fleet))
        self.held_up = self._sum([self.up_short, *(offer.up for offer in self.offers)])
        self.running = self._sum(fleet.running for fleet in self.fleets)
        self.curtailed = self._sum(offer.curtailed for offer in self.offers if offer.curtailed)
        self.losses = self._sum(offer.losses for offer in self.offers if offer.losses)
        self.failures = [offer.at_risk for offer in self.offers if offer.at_risk]
        """For each failure that is covered, the upward reserve that it would take."""
        self._add_balance()
        self._add_reserve()
        self._add_standing_reserve()
        self._add_swing()
        self._add_live_grid()
        self._add_idling()
        self._add_no_discharge_into_curtailment()
        self.operating_cost = self._operating_cost()

    def _gather_offers(self) -> list[Offer]:
        offers = []
        for module, assets in by_folder(self.pu.problem.plant.assets, "formulation").items():
            folder = module.__name__.split(".")[-2]
            offers += module.formulate(self.model.block(folder), assets, self.pu)
        return offers

    def _sum(self, series: Iterable[ByStep]) -> ByStep:
        return [total(terms) for terms in zip(self.pu.zeros, *series, strict=True)]

    def _add_balance(self) -> None:
        pu = self.pu
        supply = self._sum([self.unserved, *(offer.power for offer in self.offers)])

        @constraints(self.model, pu.steps)
        def balance(t: int) -> Relation:
            """the assets' power + unserved - surplus = load"""
            return supply[t] - self.surplus[t] == pu.power(pu.problem.load_kw[t])

    def _add_reserve(self) -> None:
        pu = self.pu
        problem = pu.problem
        firm_kw = [float(problem.for_errors_kw(t, problem.renewable_kw(t))) for t in pu.steps]
        held_down = self._sum([self.down_short, *(offer.down for offer in self.offers)])

        @constraints(self.model, [t for t in pu.steps if firm_kw[t]])
        def firm_upward_reserve(t: int) -> Relation:
            """up >= the part of the requirement that no curtailed power can cover"""
            return self.held_up[t] >= pu.power(firm_kw[t])

        @constraints(self.model, [t for t in pu.steps if problem.reserve_up_kw[t] > firm_kw[t]])
        def upward_reserve(t: int) -> Relation:
            """up + curtailed >= required up"""
            return self.held_up[t] + self.curtailed[t] >= pu.power(problem.reserve_up_kw[t])

        @constraints(self.model, [t for t in pu.steps if problem.reserve_down_kw[t]])
        def downward_reserve(t: int) -> Relation:
            """down >= required down"""
            return held_down[t] >= pu.power(problem.reserve_down_kw[t])

        @constraints(self.model, range(len(self.failures)), pu.steps)
        def failure_covered(k: int, t: int) -> Relation:
            """up >= what the loss of a running unit, or of a battery, would take"""
            return self.held_up[t] >= self.failures[k][t]

    def _add_standing_reserve(self) -> None:
        if not (bridging := [offer.bridging for offer in self.offers if offer.bridging]):
            return
        bridged = self._sum(bridging)
        standing = self._sum(offer.standing for offer in self.offers if offer.standing)

        @constraints(self.model, self.pu.steps)
        def standing_reserve(t: int) -> Relation:
            """what batteries only bridge <= the ratings of the units that are free to start"""
            return bridged[t] <= standing[t]

    def _add_swing(self) -> None:
        pu = self.pu
        problem = pu.problem
        left = {
            t: self.held_up[t] + self.curtailed[t] - pu.power(problem.swing_in(t))
            for t in pu.steps
            if problem.swing_in(t)
        }

        @constraints(self.model, left)
        def reserve_at_peak(t: int) -> Relation:
            """up + curtailed - swing >= the floor, and half of required up"""
            return left[t] >= pu.power(problem.left_at_peak_kw(t))

        @constraints(self.model, range(len(self.failures)), left)
        def failure_covered_at_peak(k: int, t: int) -> Relation:
            """up + curtailed - swing >= what a failure would take"""
            return left[t] >= self.failures[k][t]

    def _add_live_grid(self) -> None:
        problem = self.pu.problem
        # If a converter's loss is covered, two must run whenever no unit does.
        converters_needed = 2 if problem.plant.rules.n_minus_1_batteries else 1

        @constraints(self.model, self.pu.steps)
        def live_grid(t: int) -> Relation:
            """running units >= those needed; with none needed, a unit or a converter runs"""
            running = self.running[t] + self.units_short[t]
            if problem.units_needed[t]:
                return running >= problem.units_needed[t]
            return running + self._converters_forming(t) / converters_needed >= 1

    def _add_idling(self) -> None:
        problem = self.pu.problem
        idling = [each.needs_no_unit for each in self.ranges if each.needs_no_unit]
        steps = [t for t in self.pu.steps if idling and not problem.units_needed[t]]
        no_unit = variables(self.model, "no_unit", [1] * len(self.pu.steps), "binary")

        @constraints(self.model, range(len(idling)), steps)
        def idles_only_alone(k: int, t: int) -> Relation:
            """a converter runs below its minimum power only with no_unit"""
            return idling[k][t] <= no_unit[t]

        @constraints(self.model, range(len(self.fleets)), steps)
        def no_unit_running(k: int, t: int) -> Relation:
            """running <= count (1 - no_unit)"""
            return self.fleets[k].running[t] <= self.fleets[k].size * (1 - no_unit[t])

    def _add_no_discharge_into_curtailment(self) -> None:
        pu = self.pu
        discharging = [o.discharging for o in self.offers if o.discharging]
        steps = [t for t in pu.steps[pu.problem.steps_to_make_room :] if pu.problem.renewable_kw(t)]

        @constraints(self.model, range(len(discharging)), steps)
        def no_discharge_into_curtailment(k: int, t: int) -> Relation:
            """curtailed <= all sun and wind (1 - discharging)"""
            available = pu.power(pu.problem.renewable_kw(t))
            return self.curtailed[t] <= available * (1 - discharging[k][t])

    def _converters_forming(self, t: int) -> Expression:
        formers = (each for each in self.ranges if each.forms_grid and each.forms_grid[t])
        return total(each.active[t] for each in formers)

    def _operating_cost(self) -> Expression:
        """Eq. 1 and wear, with the penalties and discounts that stay out of the reported cost."""
        by_step = self._sum(offer.cost for offer in self.offers)
        costs = [weight * cost for weight, cost in zip(self.pu.discounts, by_step, strict=True)]
        costs += [offer.closing_cost for offer in self.offers]
        return total(costs)

    @property
    def gap_scale(self) -> float:
        """What the gap is a share of on a day that costs less: the fuel for the load, and for the
        converters' rating, whose no-load loss a bound always understates.
        """
        pu = self.pu
        energy = 0.0
        for t in pu.steps:
            converters = sum(each.most_raised[t] for each in self.ranges)
            energy += pu.hours[t] * (pu.power(pu.problem.load_kw[t]) + converters)
        return max(energy * (1 + pu.curtailment_price), 1e-6)

    def lost_energy(self) -> Expression:
        """What the converters turn into heat."""
        return total(self.pu.hours[t] * self.losses[t] for t in self.pu.steps)

    @property
    def slacks(self) -> list[Variable]:
        """Those of every shortfall."""
        return [slack for kind in self._slacks_by_kind() for slack in kind]

    def open_slacks(self) -> list[list[Variable]]:
        """Allow every shortfall. Gives the slacks by kind, the one to avoid most first."""
        for slack in self.slacks:
            slack.upper = inf
        self._bound_shortfalls()
        return self._slacks_by_kind()

    def _slacks_by_kind(self) -> list[list[Variable]]:
        kinds = {
            Shortfall.UNSERVED: list(self.unserved),
            Shortfall.SURPLUS: list(self.surplus),
            Shortfall.UNITS: list(self.units_short),
            Shortfall.RESERVE: [*self.up_short, *self.down_short],
        }
        for offer in self.offers:
            for kind, own in offer.slacks.items():
                kinds.setdefault(kind, []).extend(own)
        return [kinds[kind] for kind in sorted(kinds)]

    def _bound_shortfalls(self) -> None:
        pu = self.pu
        for t in pu.steps:
            standby = -sum(min(0.0, each.baseline[t]) for each in self.ranges)
            self.unserved[t].upper = pu.power(pu.problem.load_kw[t]) + standby
        raising = [each.raising for each in self.ranges if each.raising]
        unit_capacity = pu.power(pu.problem.plant.unit_capacity_kw)

        @constraints(self.model, pu.steps)
        def surplus_is_diesel(t: int) -> Relation:
            """surplus <= the units' power"""
            return self.surplus[t] <= self.unit_power[t]

        @constraints(self.model, range(len(self.ranges)), pu.steps)
        def nothing_on_dead_grid(k: int, t: int) -> Relation:
            """an asset is active only while a unit or a converter forms the grid"""
            return self.ranges[k].active[t] <= self.running[t] + self._converters_forming(t)

        @constraints(self.model, range(len(raising)), pu.steps)
        def no_discharge_into_surplus(k: int, t: int) -> Relation:
            """surplus <= all units (1 - discharging), or a battery would turn it into heat"""
            return self.surplus[t] <= unit_capacity * (1 - raising[k][t])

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
