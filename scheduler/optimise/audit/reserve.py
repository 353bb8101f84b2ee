"""The reserve that a step claims is really there, and what it needs is not understated."""

from collections.abc import Iterator

from scheduler.optimise.audit.battery import loss_kw, window
from scheduler.optimise.audit.evidence import Evidence, Fault


def reserve_faults(evidence: Evidence) -> Iterator[Fault]:
    problem, plant = evidence.problem, evidence.problem.plant
    for t, step in enumerate(evidence.steps):
        told = step.setpoints
        up_kw, down_kw = _battery_shares_kw(evidence, t)
        headroom_kw = {name: plant.units[name].max_kw - kw for name, kw in told.running_kw.items()}
        up_kw += sum(headroom_kw.values())
        down_kw += sum(kw - plant.units[name].min_kw for name, kw in told.running_kw.items())
        down_kw += plant.dump_load_kw - told.dump_kw
        down_kw += (step.pv_kw - told.curtailed_kw) * plant.rules.pv_counts_down
        if evidence.differs(step.up.held_kw, up_kw) or evidence.differs(step.down.held_kw, down_kw):
            yield t, "the reserve held is misstated"
        needs_kw = [problem.reserve_up_kw[t]]
        if plant.rules.n_minus_1:
            needs_kw += [kw + headroom_kw[name] for name, kw in told.running_kw.items()]
        if evidence.differs(step.up.required_kw, max(needs_kw)) or evidence.differs(
            step.down.required_kw, problem.reserve_down_kw[t]
        ):
            yield t, "the reserve required is misstated"


def _battery_shares_kw(evidence: Evidence, t: int) -> tuple[float, float]:
    step, battery = evidence.steps[t], evidence.problem.plant.battery
    before = evidence.steps[t - 1].battery if t else evidence.problem.state.battery
    if not (battery and before and step.battery):
        return 0.0, 0.0
    floor, ceiling = window(battery, step.battery.soh)
    spare_kwh = (min(before.soc, step.battery.soc) - floor) * battery.energy_kwh
    room_kwh = (ceiling - max(before.soc, step.battery.soc)) * battery.energy_kwh
    out_kw, in_kw = battery.discharge.limit_kw, battery.charge.limit_kw
    hours = evidence.problem.plant.rules.duration_hours
    lasting_up_kw = spare_kwh / hours * out_kw / (out_kw + loss_kw(battery, out_kw))
    lasting_down_kw = room_kwh / hours * in_kw / (in_kw - loss_kw(battery, -in_kw))
    charge_kw, discharge_kw = evidence.battery_ratings_kw(step)
    return (
        max(0.0, min(lasting_up_kw, discharge_kw - step.setpoints.battery_kw)),
        max(0.0, min(lasting_down_kw, charge_kw + step.setpoints.battery_kw)),
    )
