"""The model reaches HiGHS as it was written, and can be read beside docs/model.md."""

import re
from dataclasses import fields
from pathlib import Path

import pyomo.core as pyo
import pytest

from scheduler.optimise.milp.bus import Bus
from scheduler.optimise.milp.highs import Effort, run_highs
from scheduler.optimise.milp.line_ups import add_line_ups
from scheduler.plant.penalties import Penalties
from scheduler.plant.per_unit import PerUnitProblem
from tests.plants import rich_problem

MANUAL = (Path(__file__).parents[2] / "docs" / "model.md").read_text(encoding="utf-8")


@pytest.fixture
def model():
    """Alone, x = 10 and y = 0 are best."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(0, 10))
    model.y = pyo.Var(bounds=(0, 10))
    model.sum = pyo.Constraint(expr=model.x + model.y <= 12)
    model.objective = pyo.Objective(expr=model.y - model.x)
    return model


def best(model):
    run_highs(model, Effort(gap=0, seconds=10))
    return model.x.value, model.y.value


def test_a_fixed_variable_keeps_its_value(model):
    model.y.fix(5)
    assert best(model) == (7, 5)


def test_what_is_deactivated_does_not_bind(model):
    model.cap = pyo.Constraint(expr=model.x <= 3)
    model.more = pyo.Block()
    model.more.floor = pyo.Constraint(expr=model.y >= 1)
    assert best(model) == (3, 1)
    model.cap.deactivate()
    model.more.deactivate()
    assert best(model) == (10, 0)


def test_a_constraint_with_two_bounds_keeps_both(model):
    model.on_x = pyo.Constraint(expr=pyo.inequality(2, model.x + 1, 5))
    model.on_y = pyo.Constraint(expr=(3, 2 * model.y - 1, 9))
    assert best(model) == (4, 2)


def test_what_cannot_be_read_is_refused(model):
    model.objective.sense = pyo.maximize
    with pytest.raises(TypeError, match="minimised"):
        best(model)
    model.square = pyo.Constraint(expr=model.x * model.y <= 3)
    with pytest.raises(TypeError, match="not linear"):
        best(model)


def test_every_family_of_constraints_has_its_equation_and_its_place_in_the_manual():
    equations = {}
    for seed in range(40):
        bus = Bus(PerUnitProblem(rich_problem(seed, steps=3)))
        bus.open_slacks()
        add_line_ups(bus)
        equations |= {c.local_name: c.doc for c in bus.model.component_objects(pyo.Constraint)}
    assert len(equations) > 50 and all(equations.values())
    assert equations.keys() - set(re.findall(r"\w+", MANUAL)) == set()


def test_the_manual_names_every_penalty():
    assert [each.name for each in fields(Penalties) if f"`{each.name}`" not in MANUAL] == []
