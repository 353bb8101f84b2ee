from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from scheduler.core.errors import InputError

START = datetime(2026, 1, 1, tzinfo=UTC)


def meter(values, name="load", minutes=60, start=START):
    rows = (f"{start + timedelta(minutes=minutes * i):%F %R},{v}\n" for i, v in enumerate(values))
    return f"time,{name}\n" + "".join(rows)


def test_nan_empty_cell_and_true_zero(read):
    reading = read(meter([10, "NaN", 30, "", 0, "", "", "", -5, "5x", 7]))
    assert_array_equal(reading.series.kw, [10, 20, 30, 15, 0, *[np.nan] * 3, -5, 1, 7])
    assert reading.notes == (
        "Read 11 rows from meter.csv.",
        "Times from 'time', in UTC, the site's zone; each marks its interval's start.",
        "Values from 'load', in kW (the default).",
        "Took 1 unreadable value as missing, first at line 11: '5x'.",
        "Found 5 values empty or marked as missing, first at line 3: 'NaN'.",
        "The step is 1 hour.",
        "Filled 3 short gaps (3 intervals) by interpolation.",
        "Left 1 long gap (3 intervals) unfilled; the longest is 3 hours from 2026-01-01 05:00 UTC.",
    )


@pytest.mark.parametrize(
    ("name", "settings", "kw"),
    [
        ("Load (MW)", {}, 2000),
        ("loadMW", {}, 2000),
        ("load_w", {}, 0.002),
        ("Load (k W)", {}, 2),
        ("load\n,MW", {"column": "Load"}, 2000),
        ("Energy [kWh]", {}, 8),
        ("Energy [kWh/h]", {}, 2),
        ("Wind 500 kW", {}, 2),
        ("load", {"unit": "MWh", "scale": 0.5}, 4000),
    ],
)
def test_units(read, name, settings, kw):
    assert_allclose(read(meter([2, 2], name, minutes=15), **settings).series.kw, kw)


@pytest.mark.parametrize(
    ("text", "settings", "message"),
    [
        (meter([1, 2], "Load (MW)"), {"scale": 1000}, 'Set history.load.unit = "MW"'),
        (meter([1, 2], "Feeder 2 MW"), {}, 'unit = "MW" or "kW"'),
        ("Values in MW\n" + meter([1, 2]), {}, 'unit = "MW" or "kW"'),
        (meter([1, 2], "Load (kvar)"), {}, "not in a unit that is read as power"),
        (meter(["1,2", "3,4"], "a,b"), {}, 'history.load.column = "a" or "b"'),
        (meter(["Bad,192", "Bad,192"], "a,status"), {}, "history.load.column"),
        (meter([1, 2]), {"column": "laod"}, "Did you mean 'load'"),
        (meter(["1 kg", "2 kg"]), {}, "line 2: '1 kg' is the first of 2 unreadable values"),
        (meter(['"1,234"', 950]), {}, "history.load.decimal"),
        (meter(["", ""]), {}, "fewer than two rows"),
        (meter([1, 2], minutes=1440), {}, r"meter.csv: the readings are more than an hour apart"),
        (meter(range(900, 948)), {}, "history.load.cumulative = true"),
        (meter([*range(24)] * 3, "Today (kWh)"), {}, "history.load.cumulative = true"),
        (meter(range(48)), {"cumulative": True}, "history.load.unit"),
        (meter([1, 2]), {"sheet": "Data"}, "not a workbook"),
        ("a,b\n1,2\n3,4\n", {}, "found no dates with times"),
    ],
)
def test_refusals_name_the_cure(read, text, settings, message):
    with pytest.raises(InputError, match=message):
        read(text, **settings)


def test_a_running_total_gives_power_through_a_dropout(read):
    text = meter([1000, 1010, 1030, 0, 1070, 1090], "kWh", minutes=30)
    assert list(read(text, cumulative=True).series.kw) == [20, 40, 40, 40, 40]
    assert list(read(meter(range(48)), cumulative=False).series.kw) == list(range(48))


def test_energy_in_files_of_different_steps(read, save, tmp_path):
    (tmp_path / "Data [old]").mkdir()
    save(meter([100, 200], "kWh"), "Data [old]/b.csv")
    save(meter([75, 100], "kWh", 15, START + timedelta(hours=2)), "Data [old]/a.csv")
    save("time,kWh\n", "Data [old]/c.csv")
    reading = read(tmp_path / "Data [old]" / "*.csv")
    assert list(reading.series.kw) == [100] * 4 + [200] * 4 + [300, 400]
    assert "c.csv: Left out, as it has fewer than two rows." in reading.notes


def test_five_digit_values_are_not_taken_for_dates(read):
    values = [40100, 43000, 41000, 42000]
    assert list(read(meter(values, "Real-time power")).series.kw) == values


def test_sheets(read):
    def sheet(kw):
        return [line.split(",") for line in meter([kw, kw]).splitlines()]

    book = {"Load": sheet(1), "PV": sheet(2)}
    with pytest.raises(InputError, match=r'history.load.sheet = "Load" or "PV"'):
        read(book)
    assert list(read(book, sheet="pv").series.kw) == [2, 2]


def test_a_wrong_path(read, save, tmp_path):
    save("")
    with pytest.raises(InputError, match=r"Did you mean 'meter.csv'\? Check history.load.path"):
        read(tmp_path / "metre.csv")
    with pytest.raises(InputError, match="is a folder"):
        read(tmp_path)


@pytest.mark.parametrize("seed", range(4))
def test_damage_gives_a_series_or_a_message(read, seed):
    random = np.random.default_rng(seed)
    for _ in range(50):
        content = bytearray(meter(random.integers(0, 900, 6)).encode())
        for _ in range(random.integers(1, 12)):
            at = random.integers(len(content))
            content[at : at + random.integers(9)] = bytes(
                [random.choice(list(b'\n\0",;-:.9e\xff'))]
            )
        try:
            assert np.isfinite(read(bytes(content)).series.kw[[0, -1]]).all()
        except InputError as error:
            assert "meter.csv" in str(error)


def test_el_hierro_keeps_the_true_hour_over_the_mislabelled_one(read, data):
    path = data / "raw" / "el_hierro_*.csv"
    series = read(path, "Atlantic/Canary", column="demand", unit="MW").series
    assert series.start == datetime(2016, 9, 30, 23, tzinfo=UTC)
    assert series.end == datetime(2017, 3, 31, 23, tzinfo=UTC)
    assert series.means(datetime(2016, 10, 30, 10, tzinfo=UTC), series.step, 1) == 4700


def test_ouessant_has_a_title_and_a_zone_for_each_column(read, data):
    path = data / "raw" / "ouessant_2016.csv"
    assert read(path, "Europe/Paris", column="Load").series.start.hour == 23
    pv = read(path, "Europe/Paris", column="Ppv1k", timezone="UTC", unit="W").series
    assert pv.start == datetime(2016, 1, 1, tzinfo=UTC)
    assert 0.5 < pv.kw.max() < 1


@pytest.mark.parametrize(
    ("name", "year", "hours", "column"),
    [
        ("demand_germany_2019", 2019, 8760, "total_demand"),
        ("pv_sibari_2008_leap", 2008, 8784, "electricity"),
    ],
)
def test_ninja_downloads_need_only_a_path(read, data, name, year, hours, column):
    reading = read(data / "services" / f"ninja_{name}.csv", "Australia/Brisbane")
    assert (reading.series.start, len(reading.series.kw)) == (
        datetime(year, 1, 1, tzinfo=UTC),
        hours,
    )
    assert column in reading.notes[2]


def test_a_unit_setting_overrules_the_header_with_a_warning(read):
    reading = read(meter([1, 2], "Load (MW)"), unit="kW")
    assert_allclose(reading.series.kw, [1, 2])
    assert "says that it is in MW, but is read in kW" in reading.warnings[0]


def test_a_column_that_says_it_is_power_may_rise_all_day(read):
    assert_allclose(read(meter(range(48), "load_kw")).series.kw, range(48))
