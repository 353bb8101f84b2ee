from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from scheduler.core.errors import InputError

START = datetime(2026, 6, 13, tzinfo=UTC)
HOUR = timedelta(hours=1)


def log(name, minutes, values):
    rows = zip(minutes, values, strict=True)
    return f"time,{name}\n" + "".join(
        f"{START + timedelta(minutes=float(m)):%F %T},{value}\n" for m, value in rows
    )


def hourly(reading, count):
    return reading.series.means(START, HOUR, count)


def test_a_burst_of_rows_counts_for_its_time_not_its_number(read):
    minutes = [60 * hour + m for hour in range(6) for m in (0, 1, 2, 3, 4, 5, 6, 31)]
    reading = read(log("kW", [*minutes, 360], ([1000] * 6 + [100, 100]) * 6 + [0]))
    assert_allclose(hourly(reading, 6), 190)
    assert any("each reading holds until the next" in note for note in reading.notes)


def test_a_long_silence_is_an_outage_unless_the_last_value_was_zero(read):
    minutes = np.cumsum(np.random.default_rng(0).integers(1, 20, 700))
    minutes = minutes[(minutes < 1800) | (minutes > 2400)]
    assert np.isnan(hourly(read(log("kW", minutes, minutes % 7 + 1)), 40)[31:]).all()
    assert (hourly(read(log("kW", minutes, minutes // 2000)), 40)[31:] == 0).all()


def test_a_reading_holds_into_the_next_file(read, save, tmp_path):
    save(log("kW", [0, 7, 50], [1, 1, 2]), "a.csv")
    save(log("kW", [230, 240, 300], [2, 3, 3]), "b.csv")
    assert list(hourly(read(tmp_path / "*.csv", on_change=True), 5)[1:]) == [2, 2, 2, 3]


def test_rare_changes_need_the_setting(read):
    text = log("kW", [0, 300, 420, 900], [1, 2, 3, 4])
    with pytest.raises(InputError, match=r"history.load.on_change = true"):
        read(text)
    assert list(hourly(read(text, on_change=True), 8)) == [1] * 5 + [2] * 2 + [3]


def test_a_regular_log_with_gaps_and_jitter_is_not_taken_as_on_change(read):
    random = np.random.default_rng(0)
    hours = np.setdiff1d(np.arange(200), random.integers(1, 199, 15))
    reading = read(log("kW", 60 * hours + random.uniform(0, 4, len(hours)), hours))
    assert_allclose(reading.series.kw, range(200))


def test_energy_at_uneven_times_must_say_which_edge_it_is_stamped_at(read):
    spacings = np.random.default_rng(0).integers(2, 40, 100)
    text = log("kWh", np.cumsum(spacings), spacings * 2)
    with pytest.raises(InputError, match='time_marks = "end"'):
        read(text)
    assert_allclose(hourly(read(text, time_marks="end"), 20)[1:], 120)


def test_a_total_that_skips_readings_loses_no_energy(read):
    hours = [0, 1, 2, 4, 5, 6, 9, 10, 11, 30, 31]
    totals = [0, 700, 1400, 2700, 3400, 4100, 5900, 6600, 7300, 20_000, 20_700]
    kw = read(log("kWh", np.multiply(hours, 60), totals), cumulative=True).series.kw
    assert_array_equal(
        kw, [700, 700, 650, 650, 700, 700, 600, 600, 600, 700, 700, *[np.nan] * 19, 700]
    )


@pytest.mark.parametrize("jitter", [0, 5])
def test_a_total_logged_on_change_keeps_its_idle_night(read, jitter):
    minutes = np.array([m for m in range(0, 2880, 10) if 360 < m % 1440 <= 1080], dtype=float)
    minutes += np.random.default_rng(0).uniform(-jitter, jitter, len(minutes))
    working = np.clip(minutes % 1440 - 360, 0, 720) + minutes // 1440 * 720
    kw = hourly(read(log("kWh", minutes, (5000 + working).round(2)), cumulative=True), 40)
    assert_allclose(kw[7:], [60] * 11 + [0] * 12 + [60] * 10, atol=jitter)


def test_totals_are_differenced_before_they_are_added(read):
    totals = [f"{1000 + 50 * hour},{20 * (hour % 3)}" for hour in range(6)]
    text = log("A (kWh),B (kWh)", range(0, 360, 60), totals)
    assert list(read(text, column=["A", "B"], cumulative=True).series.kw) == [70] * 5
