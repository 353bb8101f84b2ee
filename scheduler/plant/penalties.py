"""The weights of the objective, beyond the real costs. None is ever reported.

A *fuel price* is what a kWh costs from the dearest unit at full load. Where a weight says "and
curtailment", it is multiplied by the fuel price and the curtailment price together.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Penalties:
    """Each weight, with its unit and its reason."""

    curtailing_early: float = 0.06
    """Fuel prices a kWh turned away in the first step with power to spare, falling to none after
    the last; and a kWh discharged in such a step. What is in hand is surer than what is forecast,
    and this is enough to outweigh a converter's loss."""
    converter_loss: float = 0.02
    """Fuel prices a kWh lost, on top of what curtailing it would cost. Were losses the cheapest way
    to be rid of energy, some would be invented."""
    curtailing_sooner: float = 0.1
    """Fuel prices a kWh and hour, for sun or wind that is turned away sooner than it need be. It
    counts only once all else is settled, and outweighs any loss or wear."""
    switching: float = 0.01
    """Fuel prices for an hour at its rating, each time that one of several batteries begins to
    charge or to discharge. It is about an hour's no-load loss, so none takes over for nothing."""
    dumping: float = 0.01
    """Fuel prices a kWh, on top of curtailing it, so that sun and wind are curtailed first."""
    idling: float = 1e-4
    """Of its full-load fuel an hour, for a unit that would otherwise run for nothing."""

    least_worth_of_charge: float = 0.25
    """Of an engine's marginal cost, for a kWh left at the end, however much power there is to
    spare. Spare power is then always worth storing."""
    worth_above_midway: float = 0.7
    """What a kWh left above midway is worth, as a share of one below: it may find no use."""
    lost_capacity: float = 10.0
    """Fuel prices a kWh of capacity, unless wear is priced higher. Of equally cheap plans, the one
    that ages the battery least wins."""
    outside_charge_limits: float = 5.0
    """Fuel prices and curtailment, a kWh and hour. It is above any saving, so that a battery
    beyond its limits comes back."""
    early_full_charge: float = 0.03
    """In the fuel for one whole charge, for passing up one that is not yet due. A day with spare
    sun takes it; charging by diesel loses more than that, and so waits."""
    late_full_charge: float = 0.05
    """In the fuel and curtailment of one whole charge, for each hour past the due time."""
    missed_full_charge: float = 2.0
    """Likewise, once, if it is due and the horizon ends without it: more than doing it costs."""

    deferred_energy: float = 0.5
    """Fuel prices a kWh that a flexible load leaves for after the horizon, when it may or may not
    need diesel."""
    unneeded_energy: float = 1.0
    """Fuel prices a kWh beyond its need, on top of the curtailment that this avoids. Such energy is
    worth nothing, even when it is free."""

    shortfall: float = 1e4
    """While a shortfall is minimised: a kW of it for a step, in kWh of converter loss. Losses must
    count a little, or they leave their curve."""
    settled_shortfall: float = 10.0
    """Fuel prices a kWh, once each shortfall's size is settled, for any that can be spared."""


PENALTIES = Penalties()
