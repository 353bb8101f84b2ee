"""The model reaches HiGHS as it was written, and can be read beside docs/model.md."""

import re
from dataclasses import fields
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from scheduler.optimise.audit import audit
from scheduler.optimise.milp.bus import Bus
from scheduler.optimise.milp.deadline import Deadline
from scheduler.optimise.milp.highs import Effort, run_highs
from scheduler.optimise.milp.line_ups import add_line_ups
from scheduler.optimise.milp.matrix import Matrix
from scheduler.optimise.solve import optimise
from scheduler.plant.algebra import Block, bounded, constraints, variables
from scheduler.plant.linear import total
from scheduler.plant.penalties import Penalties
from scheduler.plant.per_unit import PerUnitProblem
from scheduler.plant.problem import SolverLimits
from tests.plants import rich_problem

MANUAL = (Path(__file__).parents[2] / "docs" / "model.md").read_text(encoding="utf-8")


def best(model, objective, *wanted):
    run_highs(model, objective, Effort(gap=0, deadline=Deadline.after(10)))
    return [variable.value for variable in wanted]


def test_each_operator_and_bound_reaches_highs():
    model = Block()
    x, y = variables(model, "xy", [10, None])
    (n,) = bounded(model, "n", [(-2, 9)], "count")

    @constraints(model)
    def shared():
        return 12 - x >= (y + 2 * n) / 2

    @constraints(model.block("more"), range(2))
    def tied(k):
        return [-y <= np.float64(2) * n - 11, total([x, 1.0, x]) == x + 7.5 - 0 * y][k]

    assert best(model, y + 0.1 * n, x, y, n) == approx([6.5, 1, 5])
    del model.blocks["more"]
    y.lower = y.upper = 20
    assert best(model, n - x, x, n) == [4, -2]


def test_a_product_of_variables_is_refused():
    (x,) = variables(Block(), "x", [1])
    with pytest.raises(TypeError, match="not linear"):
        x * x


def test_every_family_of_constraints_has_its_place_in_the_manual_and_the_lp_file(tmp_path):
    names = set()
    for seed in range(40):
        bus = Bus(PerUnitProblem(rich_problem(seed, steps=3)))
        bus.open_slacks()
        add_line_ups(bus)
        names |= {name.rpartition(".")[2] for name, _ in bus.model.named_rows()}
    assert len(names) > 50
    assert names - set(re.findall(r"\w+", MANUAL)) == set()
    Matrix(bus.model, bus.operating_cost).write(str(tmp_path / "plan.lp"))
    assert "balance(2):" in (tmp_path / "plan.lp").read_text()


@pytest.mark.parametrize("seed", range(12))
def test_a_model_that_is_too_large_to_relax_still_gets_a_sound_plan(monkeypatch, seed):
    problem = rich_problem(seed)
    whole = optimise(problem, SolverLimits())
    monkeypatch.setattr("scheduler.optimise.milp.highs._SECONDS_PER_ENTRY_SQUARED", 1e9)
    piecemeal = optimise(problem, SolverLimits())
    audit(problem, piecemeal)
    shed_kw = [sum(step.unserved_kw for step in plan.steps) for plan in (whole, piecemeal)]
    assert shed_kw[0] > 0 or shed_kw[1] == 0
    assert 0 <= piecemeal.gap <= 1


def test_the_manual_names_every_penalty():
    assert [each.name for each in fields(Penalties) if f"`{each.name}`" not in MANUAL] == []
