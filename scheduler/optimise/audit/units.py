"""Each named unit keeps its range, its windows and its minimum times."""

from collections.abc import Iterator

from scheduler.optimise.audit.evidence import Evidence, Fault
from scheduler.plant.generators import GeneratorGroup


def unit_faults(evidence: Evidence) -> Iterator[Fault]:
    for name, group in evidence.problem.plant.units.items():
        yield from _range_faults(evidence, name, group)
        yield from _timing_faults(evidence, name, group)


def _range_faults(evidence: Evidence, name: str, group: GeneratorGroup) -> Iterator[Fault]:
    for t, step in enumerate(evidence.steps):
        kw = step.setpoints.running_kw.get(name)
        if kw is not None and evidence.outside(kw, group.min_kw, group.max_kw):
            yield t, f"{name} runs at {kw:g} kW, outside its range"


def _timing_faults(evidence: Evidence, name: str, group: GeneratorGroup) -> Iterator[Fault]:
    unit = evidence.problem.state.units[name]
    was_running, hours, spell_was_chosen = unit.running, unit.hours_since_switch, False
    for t, step in enumerate(evidence.steps):
        running = name in step.setpoints.running_kw
        kinds = {window.kind for window in evidence.windows(name, step)}
        if kinds and running == ("out" in kinds):
            yield t, f"{name} breaks its {'outage' if running else 'must-run window'}"
        if running != was_running:
            minimum = group.min_up_hours if was_running else group.min_down_hours
            overruled = bool(kinds) and not spell_was_chosen
            if hours < minimum - 1e-6 and not overruled:
                yield t, f"{name} switches after {hours:g} h, short of its {minimum:g} h minimum"
            was_running, hours, spell_was_chosen = running, 0.0, not kinds
        hours += step.hours
