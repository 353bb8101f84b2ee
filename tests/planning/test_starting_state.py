"""The starting state, from plans written by hand. Times are hours from midnight, in UTC.

The battery has 1,000 kWh and neither loses nor ages, so an hour at 10 kW is one point of charge.
"""

from dataclasses import astuple, replace
from datetime import timedelta

import pytest
from pytest import approx

from scheduler.core.notice import Notice
from scheduler.core.observation import Observation
from scheduler.core.timegrid import HOUR, Grid
from scheduler.planning.replay import within_windows
from scheduler.planning.starting_state import StateTracker
from scheduler.plant.asset import OFF, Setpoint
from scheduler.plant.problem import Problem, SolverLimits
from scheduler.plant.schedule import Schedule
from scheduler.plant.storage import StorageState
from scheduler.plant.unit import UnitState
from scheduler.record.record import Record
from scheduler.record.run import Run
from scheduler.record.unit_meters import UnitMeter
from tests.plants import START, battery, flexible, group, plant_with, steps_of, window
from tests.sites import SMALL

STORE = SMALL["battery"] | {"energy_kwh": 1000, "soc_min": 0.1, "soc_max": 0.9, "efficiency": 1}
STORE |= {"cycle_ageing": 0, "calendar_ageing": [[0, 0], [1, 0]]}
UNITS = SMALL["generators"][0] | {"min_up_hours": 2}
STEADY = {"dg-1": 50, "battery": 10}


def time(hour):
    return START + hour * HOUR


def seen(hour, **signals):
    """An observation, from `battery=soc`, `dg_1=running`, or any asset's own dict of signals."""

    def own(name, value):
        return value if isinstance(value, dict) else {"running" if "dg" in name else "soc": value}

    return Observation(time(hour), {n.replace("_", "-"): own(n, v) for n, v in signals.items()})


class Station:
    """A site whose record is in memory."""

    def __init__(self, site):
        self.site = site.change(site={"timezone": "UTC"}, battery=STORE, generators=[UNITS])
        self.record = Record.in_memory(site.settings)

    def change(self, **tables):
        self.record = Record(self.record.db, self.site.change(**tables).settings)

    def at(self, hour, *measured):
        return StateTracker(self.record.settings, self.record).at(time(hour), measured)

    def soc(self, hour, *measured):
        return round(self.at(hour, *measured).state["battery"].soc, 6)

    def running(self, hour, *measured):
        return " ".join(self.record.plant.running(self.at(hour, *measured).state))

    def origin(self, hour, *measured):
        return astuple(self.at(hour, *measured).origin)

    def notices(self, hour, *measured):
        return [notice.text for notice in self.at(hour, *measured).notices]

    def plan(self, hour, setpoints, *measured, made=None):
        """Put a plan of one step for each of the setpoints on record."""
        start, zeros = self.at(hour, *measured), (0.0,) * len(setpoints)
        grid = Grid(time(hour), HOUR, len(setpoints))
        day = Problem(self.record.plant, start.state, grid, zeros, {"pv": zeros}, zeros, zeros)
        run = Run(
            id=f"{hour} {made}",
            created_at=time(hour if made is None else made),
            reason="test",
            end=grid.end,
            problem=day,
            limits=SolverLimits(),
            schedule=Schedule(steps_of(day, *setpoints), gap=0),
            solver_seconds=0,
            origin=start.origin,
            unplanned=start.unplanned,
            last_correction=start.last_correction,
            reserve_method="ramp",
            reserve_quantiles_kw={},
            notices=(),
            measured_charges=start.measured_charges,
            advisory=self.record.settings.plan.advisory,
        )
        self.record.add_run(run)

    def correct(self, hour, applies_from=None, **signals):
        since = time(hour if applies_from is None else applies_from)
        self.record.corrections.add(seen(hour, **signals), time(hour), since, "")

    def book(self, *what, made):
        self.record.windows.add(window(*what), "", time(made))


@pytest.fixture
def station(site):
    return Station(site)


# Along the plans


def test_with_no_plan_the_settings_give_the_state(station):
    start = station.at(5)
    assert (start.state["battery"], station.running(5)) == (StorageState(0.5), "dg-1")
    assert (station.origin(5), start.notices, start.last_correction) == (("initial",) * 3, (), 0)


def test_the_plans_are_followed_up_to_the_instant_but_not_into_its_orders(station):
    station.plan(0, [STEADY, STEADY, {"dg-2": 50, "battery": -40}])
    assert [station.soc(hour) for hour in (0, 1, 2.5, 3)] == [0.5, 0.49, 0.5, 0.52]
    assert [station.running(hour) for hour in (2, 2.5)] == ["dg-1", "dg-2"]
    assert station.origin(0) == station.origin(3) == ("planned",) * 3


def test_equipment_that_is_new_starts_from_its_settings_and_new_units_at_rest(station):
    station.plan(0, [STEADY])
    station.change(
        battery=[STORE, STORE | {"name": "new", "initial_soc": 0.7}],
        generators=[UNITS | {"name": "big"}],
    )
    state = station.at(1).state
    assert (state["battery"].soc, state["new"].soc) == approx((0.49, 0.7))
    assert (station.running(1), "dg-1" in state) == ("", False)


@pytest.mark.parametrize(
    ("soc", "said"), [(0.0995, False), (0.9005, False), (0.098, True), (0.902, True)]
)
def test_a_charge_outside_its_limits_is_kept_and_mentioned(station, soc, said):
    text = (
        f"The battery starts at {soc:.1%} charge, outside its window of 10.0% to 90.0%. "
        "The plan goes no further out, and brings it back when it can."
    )
    assert station.soc(0, seen(0, battery=soc)) == soc
    assert (
        station.at(0, seen(0, battery=soc)).notices
        == (Notice("charge-outside-limits", text, subject="battery"),) * said
    )


# Time with no plan


def test_with_no_plan_the_battery_rests_units_stay_and_the_charge_is_a_guess(station):
    station.plan(0, [STEADY])
    start = station.at(4)
    assert (station.soc(4), start.state["dg-1"].running_hours) == (0.49, 4)
    assert (start.unplanned, station.origin(4)) == (
        (time(1), time(4)),
        ("guessed", "planned", "guessed"),
    )
    text = (
        "There was no plan from 2026-06-01 01:00 to 04:00, so the state of charge (SoC) is a "
        "guess. Check the plant, and correct it with `state set`."
    )
    assert start.notices == (Notice("state-guessed", text, degrades=True),)


def test_a_guess_is_flagged_until_its_day_ends(station):
    station.plan(0, [STEADY])
    station.plan(22, [STEADY] * 3)
    assert (station.at(23).unplanned, station.at(24).unplanned) == ((time(1), time(22)), None)


def test_a_charge_seen_in_the_gap_ends_the_guess_for_a_day(station):
    station.plan(0, [STEADY])
    assert station.origin(4, seen(0.9, battery=0.3))[0] == "guessed"
    assert station.origin(4, seen(3, dg_1=1)) == ("guessed", "planned", "measured")
    assert station.origin(4, seen(1, battery=0.3)) == ("measured", "planned", "planned")
    assert station.at(27, seen(3, battery=0.3)).unplanned is None
    assert station.at(27.5, seen(3, battery=0.3)).unplanned == (time(1), time(27.5))


def test_every_battery_must_be_seen_to_end_the_guess(station):
    station.change(battery=[STORE, STORE | {"name": "second"}])
    station.plan(0, [STEADY])
    assert station.at(4, seen(3, battery=0.3)).unplanned
    both = station.at(4, seen(3, battery=0.3, second={"soc_usable": 0.4}))
    assert (both.unplanned, both.measured_charges) == (None, ("battery", "second"))


def test_with_no_battery_the_guess_is_of_the_units_and_does_not_degrade(station):
    station.change(battery=None)
    station.plan(0, [{"dg-1": 50}])
    (notice,) = station.at(4).notices
    assert ("which units are running is a guess" in notice.text, notice.degrades) == (True, False)
    assert station.notices(4, seen(2, pv={"kw": 0}), seen(3, dg_1=1)) == []


# Corrections and telemetry


def test_the_plan_goes_on_from_a_correction_which_holds_only_from_its_time(station):
    station.plan(0, [STEADY] * 4)
    station.correct(1.5, battery={"soc": 0.3, "soh": 0.95})
    assert [station.soc(hour) for hour in (1, 1.5, 3)] == [0.49, 0.3, 0.285]
    assert station.origin(3) == ("corrected", "corrected", "planned")


def test_a_correction_that_a_plan_has_taken_in_is_not_applied_again(station):
    station.plan(0, [STEADY] * 4)
    station.correct(0.5, battery=0.8)
    station.correct(1, battery=0.3)
    station.plan(2, [STEADY] * 2)
    assert (station.soc(3), station.at(3).last_correction) == (0.28, 2)
    assert station.origin(3) == ("planned",) * 3


def test_a_back_dated_correction_keeps_a_later_one_that_a_plan_has_taken_in(station):
    station.plan(0, [STEADY] * 5)
    station.correct(2, battery=0.3)
    station.plan(3, [STEADY] * 2)
    station.correct(1, battery={"soc": 0.8, "soh": 0.9})
    assert astuple(station.at(4).state["battery"])[:2] == approx((0.28, 0.9))


def test_a_correction_made_in_a_gap_holds_for_a_plan_that_fills_the_gap(station):
    station.plan(0, [STEADY])
    station.correct(5, applies_from=1, battery=0.3)
    assert (station.soc(0.5), station.soc(1)) == (0.495, 0.3)


def test_the_newest_news_wins_whoever_brings_it(station):
    station.plan(0, [STEADY] * 4)
    station.correct(2, battery=0.3)
    older, newer = seen(1, battery=0.8), seen(2.5, battery=0.8)
    assert (station.soc(3, older), station.origin(3, older)[0]) == (0.29, "corrected")
    assert (station.soc(3, newer), station.origin(3, newer)[0]) == (0.795, "measured")


@pytest.mark.parametrize(("made", "soc"), [(2, 0.69), (1.85, 0.69), (1.82, 0.28)])
def test_older_news_does_not_undo_a_charge_that_a_run_began_by_measuring(station, made, soc):
    """That is, within ten minutes of its start."""
    station.plan(0, [STEADY] * 4)
    station.plan(2, [STEADY] * 2, seen(2, battery=0.7), made=made)
    station.correct(1, battery=0.3)
    assert station.soc(3) == soc


def test_news_from_after_a_run_was_made_does_undo_its_measured_charge(station):
    station.plan(0, [STEADY] * 4)
    station.plan(2, [STEADY] * 2, seen(2, battery=0.7), made=1.9)
    station.correct(1, battery={"soh": 0.9})
    assert station.soc(3, seen(1.5, battery=0.4)) == 0.385  # telemetry is fresher by its nature
    station.correct(1.9, battery=0.3)
    assert station.soc(3) == 0.289


def test_at_the_start_of_a_run_its_measured_charge_stands(station):
    station.plan(0, [STEADY] * 4)
    station.plan(2, [STEADY] * 2, seen(2, battery=0.7))
    assert (station.soc(1.5), station.soc(2), station.origin(2)[0]) == (0.485, 0.7, "measured")


@pytest.mark.parametrize(
    ("kw", "soc", "expected"),
    [(50, 0.12, 0.1), (-50, 0.88, 0.9), (50, 0.05, 0.05), (-50, 0.95, 0.95)],
)
def test_the_bms_stops_a_plan_at_the_battery_s_limits(station, kw, soc, expected):
    station.plan(0, [{"battery": kw}] * 2)
    assert station.soc(2, seen(1, battery=soc)) == expected


def test_energy_that_a_flexible_load_is_seen_to_have_had_counts_for_that_day(station):
    station.change(flexible_loads=[{"name": "water", "max_kw": 30, "energy_kwh_per_day": 99}])
    station.plan(23, [STEADY | {"water": 20}] * 3)
    water = station.at(25, seen(24, water={"delivered_kwh": 5}, sold={"delivered_kwh": 1}))
    assert astuple(water.state["water"]) == (True, approx(2), approx(25), time(24))


# Windows


def test_a_window_that_the_plan_did_not_know_changes_what_it_did(station):
    station.plan(0, [STEADY] * 4)
    station.book("battery", "derated", 0.5, 1.5, 4, made=0.5)
    station.book("dg-1", "out", 2.25, 2.5, made=2.25)
    assert station.soc(2) == 0.486
    assert [station.running(hour) for hour in (2.25, 2.75, 3.5)] == ["dg-1", "", "dg-1"]
    assert station.at(3.5).state["dg-1"].running_hours == 2.75


def test_a_window_from_before_the_first_plan_counts_from_that_plan(station):
    station.plan(2, [STEADY] * 2)
    station.book("battery", "out", 0, 3, made=2.5)
    assert (station.soc(4), station.at(4).state["dg-1"].running_hours) == (0.49, 2)


def test_an_outage_stops_a_unit_in_time_with_no_plan(station):
    station.book("dg-1", "out", 2, 3, made=-1)
    station.plan(0, [STEADY])
    assert (station.running(4), station.at(4).state["dg-1"].running_hours) == ("", 2)


@pytest.mark.parametrize(
    ("name", "direction", "limit_kw", "told", "possible"),
    [
        ("battery", "output", 20, Setpoint(20.5, True), Setpoint(20, True)),
        ("battery", "output", 20, Setpoint(20.0005, True), Setpoint(20.0005, True)),
        ("battery", "output", 0, Setpoint(0.5, True), OFF),
        ("battery", "output", 0, Setpoint(0, True), OFF),
        ("battery", "output", 0, Setpoint(-30, True), Setpoint(-30, True)),
        ("battery", "output", 0.25, Setpoint(0.5, True), Setpoint(0.25, True)),
        ("battery", "intake", 20, Setpoint(-30, True), Setpoint(-20, True)),
        ("battery", "intake", 0, Setpoint(-2), OFF),
        ("water", "intake", 20, Setpoint(30, True), Setpoint(20, True)),
        ("sold", "both", 0, Setpoint(30, True), Setpoint(30, True)),
    ],
)
def test_a_window_cuts_a_setpoint_in_its_direction(name, direction, limit_kw, told, possible):
    plant = plant_with([group()], [battery(), flexible(50)])
    windows = [replace(window(name, "derated", 0, 1, limit_kw), direction=direction)]
    windows += [window("pv", "out", 0, 1)]
    assert within_windows({name: told}, plant, windows, time(0), time(1)) == {name: possible}


# Units


@pytest.mark.parametrize("hour", [1, 1.5])
def test_a_unit_seen_at_rest_stays_so_until_the_next_step_s_orders(station, hour):
    station.plan(0, [STEADY] * 3)
    stopped = seen(hour, dg_1=0)
    assert (station.running(2, stopped), station.running(2.5, stopped)) == ("", "dg-1")
    assert station.origin(2, stopped) == ("planned", "planned", "measured")


def test_a_unit_started_off_the_plan_keeps_its_minimum_run(station):
    station.plan(0, [STEADY] * 5)
    started = seen(0.5, dg_2=1)
    assert (station.running(3, started), station.running(3.5, started)) == ("dg-1 dg-2", "dg-1")
    assert station.notices(4, started) == []


def test_a_unit_started_off_the_plan_stands_in_for_one_twin_that_the_plan_starts(station):
    station.change(generators=[UNITS | {"count": 4}, UNITS | {"name": "big", "initially_on": 0}])
    more = STEADY | {"dg-2": 50, "dg-3": 50, "big-1": 50}
    station.plan(0, [STEADY] * 2 + [more] * 2)
    assert station.running(4, seen(0, dg_4=1)) == "dg-1 dg-3 dg-4 big-1"


def test_a_unit_that_has_stopped_again_is_no_longer_off_the_plan(station):
    station.plan(0, [STEADY] * 2 + [STEADY | {"dg-2": 50}])
    news = seen(0.25, dg_3=1), seen(0.75, dg_3=0)
    assert station.running(3, *news) == "dg-1 dg-2"
    assert station.notices(3, *news) == [
        "dg-3 was stopped after 0.5 h, short of its minimum run of 2 h."
    ]


def test_a_unit_seen_running_as_planned_is_stopped_as_planned(station):
    station.plan(0, [STEADY | {"dg-2": 50}] * 2 + [STEADY | {"dg-3": 50}])
    assert station.running(3, seen(0, dg_2=1), seen(0.5, dg_1=1)) == "dg-1 dg-3"


def test_a_unit_that_is_still_starting_is_given_five_minutes(station):
    station.plan(0, [STEADY, STEADY | {"dg-2": 50}])
    starting = seen(1.05, dg_2={"running": 0, "starting": 1}, battery=0.3)
    early, late = 1.05 + timedelta(minutes=5) / HOUR, 1.05 + timedelta(minutes=6) / HOUR
    assert (station.running(early, starting), station.notices(early, starting)) == ("dg-1", [])
    assert (station.running(late, starting), station.soc(late, starting)) == ("dg-1 dg-2", 0.299)


# In a trial


@pytest.fixture
def trial(station):
    """dg-1 runs, and is advised to hand over to dg-2 while the battery discharges."""
    station.plan(-1, [{"dg-1": 50}])
    station.change(plan={"advisory": True})
    station.plan(0, [{"dg-2": 50, "battery": 10}] * 4)
    return station


def test_in_a_trial_no_advice_is_taken_as_followed(trial):
    start = trial.at(3)
    assert (trial.running(3), trial.soc(3), start.notices) == ("dg-1", 0.5, ())
    assert [start.state[name].running_hours for name in ("dg-1", "dg-2")] == [1, 0]


def test_in_a_trial_a_unit_s_own_signal_counts_its_hours(trial):
    meter = UnitMeter(time(1), UnitState(True, 5, running_hours=100, starts=7))
    trial.record.unit_meters.keep("dg-1", meter, None)
    own = trial.at(3, seen(3, dg_1=1)).state["dg-1"]
    assert (own.running_hours, own.starts) == (102, 7)


def test_in_a_trial_an_hour_meter_runs_on_from_its_reading(trial):
    read = seen(1, dg_1={"run_hours": 500}, dg_2={"run_hours": 70})
    state = trial.at(1.5, read).state
    assert (state["dg-1"].running_hours, state["dg-2"].running_hours) == (500.5, 70)


def test_a_trial_s_hours_stand_when_it_ends(trial):
    trial.change(plan={"advisory": False})
    assert trial.at(3).state["dg-1"].running_hours == 1


def test_in_a_trial_no_minimum_run_is_remarked_on(station):
    station.plan(0, [STEADY] * 2)
    news = seen(0.25, dg_3=1), seen(0.75, dg_3=0)
    assert "short of its minimum run" in str(station.notices(1, *news))
    station.change(plan={"advisory": True})
    assert station.notices(1, *news) == []
