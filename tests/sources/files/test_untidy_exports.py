"""Exports with a late header, a total, several meters, changing units or days that end at 00:00."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from scheduler.core.errors import InputError

START = datetime(2026, 6, 13, tzinfo=UTC)
STEP, HOUR = timedelta(minutes=15), timedelta(hours=1)
KW = np.array([100 + 4 * (i * 19 % 48) for i in range(192)])
BOTH = {"where": {"meter": ["A", "B"]}, "combine": "sum"}


def rows(line, span=range(192)):
    return "".join(f"{line(START + i * STEP, KW[i])}\n" for i in span)


def plain(span=range(192), late=0 * STEP, factor=1):
    return rows(lambda t, kw: f"{t + late:%F %R},{kw * factor}", span)


def assert_is(reading, kw=KW, start=START):
    assert (reading.series.start, reading.series.step) == (start, STEP)
    assert_allclose(reading.series.kw, kw)


@pytest.mark.parametrize("title", ["", "Station log\n", "sep=,\n", "Station log,\n,\n"])
@pytest.mark.parametrize("header", ["time,Load (W)\n", "time,Load\n,W\n"])
@pytest.mark.parametrize("before", [3, 8, 150])
def test_a_header_may_come_after_rows_of_data(read, title, header, before):
    text = title + plain(range(before), factor=1000) + header
    assert_is(read(text + plain(range(before, 192), factor=1000), column="Load"))


def test_a_remark_among_rows_without_a_header_is_no_header(read):
    reading = read(plain(range(8)) + "Logger,restarted\n" + plain(range(8, 192)))
    assert_is(reading)
    assert "Values from '2'" in reading.notes[2]


def test_a_footer_is_no_header_of_wider_rows(read):
    text = rows(lambda t, kw: f"{t:%F,%R},{kw}") + "Time zone,UTC\nRows,192\n"
    assert_is(read(text))


def test_chevak_s_columns_go_by_their_names(read, data):
    path = data / "raw" / "chevak_2017_12.csv"
    by_name, by_position = (
        read(path, column=column, date_order="MDY").series for column in ("Village Load", 3)
    )
    assert by_name.start == by_position.start == datetime(2017, 12, 1, tzinfo=UTC)
    assert_array_equal(by_name.kw, by_position.kw)


@pytest.mark.parametrize("total", [KW.sum(), KW.sum() / 4], ids=["sum", "energy"])
@pytest.mark.parametrize("late", [0 * STEP, STEP], ids=["starts", "ends"])
@pytest.mark.parametrize("order", [1, -1])
def test_a_total_under_the_next_time_is_no_reading(read, total, late, order):
    lines = [*plain(late=late).splitlines(), f"{START + 192 * STEP + late:%F %R},{total}"]
    reading = read("\n".join(["time,kW", *lines[::order]]))
    assert_is(reading)
    assert f"Left out line {194 if order > 0 else 2}, the total of the other rows." in reading.notes


def test_a_last_reading_that_is_only_high_stays(read):
    assert_is(read(f"time,kW\n{plain()}2026-06-15 00:00,2000\n"), [*KW, 2000])


def two_meters(lacks=()):
    first = rows(lambda t, kw: f"{t:%F %R},A,{kw - 40}")
    second = rows(lambda t, kw: f"{t:%F %R},B,40", [i for i in range(192) if i not in lacks])
    third = rows(lambda t, kw: f"{t:%F %R},C,7")
    return "time,meter,power_kw\n" + "".join(sorted((first + second + third).splitlines(True)))


def test_meters_are_added_only_when_asked(read):
    with pytest.raises(InputError, match=r'Set history.load.combine = "sum"'):
        read(two_meters(), where=BOTH["where"])
    assert_is(read(two_meters(), **BOTH))
    assert_is(read(two_meters(), where={"meter": ["A", "B", "B", "-C"]}, combine="sum"), KW - 7)


def test_a_time_that_lacks_a_meter_is_a_gap(read):
    expected = KW.astype(float)
    expected[20:40] = np.nan
    assert_is(read(two_meters(lacks=range(20, 40)), **BOTH), expected)
    assert_is(read(two_meters(lacks=[20]), **BOTH))  # a short gap is filled, as any is


def test_a_meter_that_is_nowhere_is_not_left_out_of_the_sum(read):
    with pytest.raises(InputError, match="no row whose 'meter' is \"D\""):
        read(two_meters(), where={"meter": ["A", "D"]}, combine="sum")


def test_each_meter_has_its_own_file_unit_and_running_total(read, save, tmp_path):
    totals = 5000 + np.cumsum([0, *KW / 8])
    for meter, unit, factor in [("A", "kWh", 1), ("B", "Wh", 1000)]:
        lines = (f"{START + i * STEP:%F %R},{meter},{t * factor}\n" for i, t in enumerate(totals))
        save(f"time,meter,{unit}\n" + "".join(lines), f"{meter}.csv")
    assert_is(read(tmp_path / "*.csv", cumulative=True, **BOTH))


def test_meters_one_after_the_other_are_added_through_a_repeated_hour(read):
    hours = ["01:00", "02:00", "02:00", "03:00"]
    lines = (f"2026-10-25 {at},{meter},{i}\n" for meter in "AB" for i, at in enumerate(hours))
    reading = read("time,meter,kW\n" + "".join(lines), "Europe/Rome", **BOTH)
    assert list(reading.series.kw) == [0, 2, 4, 6]


@pytest.fixture
def weeks(save, tmp_path):
    first = rows(lambda t, kw: f"{t:%F %R},5,{kw}000,9", range(96))
    second = rows(lambda t, kw: f"{t:%F %R},{kw},3", range(96, 192))
    save(f"time,Pump [W],Total consumption [W],Heater [W]\n{first}", "1.csv")
    save(f"time,Total consumption [kW],Oven [kW]\n{second}", "2.csv")
    return tmp_path / "*.csv"


@pytest.mark.parametrize("unit", ["", " [W]", " [kW]"])
def test_a_column_may_change_from_watts_to_kilowatts(read, weeks, unit):
    assert_is(read(weeks, column=f"Total consumption{unit}"))


def test_a_scale_is_no_conversion_if_the_files_differ_in_unit(read, weeks):
    assert_is(read(weeks, column="Total consumption", scale=40), 40 * KW)


@pytest.mark.parametrize("column", [None, "Pump"])
def test_only_columns_that_every_file_has_are_offered(read, weeks, column):
    with pytest.raises(InputError, match=r'column = "Total consumption \[k?W\]"\.'):
        read(weeks, column=column)


def test_power_is_not_taken_for_energy_of_the_same_name(read):
    with pytest.raises(InputError, match="has no column"):
        read("time,Load [kWh]\n" + plain(), column="Load [kW]")


def test_days_from_a_quarter_past_to_midnight_are_stamped_at_their_ends(read):
    text = "time,kW\n" + plain(late=STEP)
    assert_is(read(text))
    assert_is(read(text, time_marks="start"), start=START + STEP)
    assert_is(read(text.replace("time", "Start")), start=START + STEP)
    assert_is(read("time,kW\n" + plain(range(1, 192))), KW[1:], START + STEP)


@pytest.mark.parametrize("order", [1, -1])
def test_a_midnight_may_have_the_date_of_the_day_that_it_ends(read, order):
    lines = rows(lambda t, kw: f"{t:%F},{t + STEP:%R},{kw}", range(5, 150)).splitlines()
    assert_is(read("\n".join(["Date,Time,kW", *lines[::order]])), KW[5:150], START + 5 * STEP)


def test_a_file_that_is_still_growing_is_stamped_like_its_neighbours(read, save, tmp_path):
    save("time,kW\n" + plain(range(96), STEP), "1.csv")
    save("time,kW\n" + plain(range(96, 130), STEP), "2.csv")
    assert_is(read(tmp_path / "*.csv"), KW[:130])


def test_hours_from_one_to_midnight_may_be_the_days_of_utc(read):
    text = "time,kW\n" + "".join(f"{START + (i + 1) * HOUR:%F %R},{i % 5}\n" for i in range(48))
    assert read(text).series.start == START
    doubtful = read(text, "Europe/London")
    assert doubtful.series.start == START
    assert 'history.load.time_marks = "start" or "end"' in doubtful.warnings[0]
    assert read(text, "Europe/London", time_marks="end").series.start == START - HOUR


@pytest.mark.parametrize(
    "heading",
    [
        '"Data for period starting: {day:%F %T}  for 24 hours"\n'
        "Energy  {way} time period,Usage {way}(Real energy in kilowatt-hours),Reading quality",
        "Energy {way}\ntime,kWh",
        "{way} on {day:%A %d %B %Y}\ntime,kWh",
        "time,{way} kWh",
    ],
)
@pytest.mark.parametrize("footer", ["", "Total {way},12.5\n"])
def test_blocks_of_energy_delivered_and_received(read, heading, footer):
    text = "Energy delivered and received\nAccount,12\n"
    for day in range(2):
        for way in ("Delivered", "Received"):
            text += "\n" + heading.format(way=way, day=START + 96 * day * STEP) + "\n"
            for i in range(96 * day, 96 * day + 96):
                period = f"{START + i * STEP:%F %T} to {START + (i + 1) * STEP:%F %T}"
                text += f'"{period}","{KW[i] / 4 if way == "Delivered" else i % 3}",""\n'
            text += footer.format(way=way)
    with pytest.raises(InputError, match=r'{ Block = "Delivered" } or { Block = "Received" }'):
        read(text)
    assert_is(read(text, where={"Block": "Delivered"}))
    net = read(text, where={"Block": ["Delivered", "-Received"]}, combine="sum")
    assert_is(net, KW - 4 * (np.arange(192) % 3))


def test_blocks_may_differ_in_unit(read):
    text = f"time,Import (W)\n{plain(factor=1000)}time,Export (kW)\n{plain(factor=2)}"
    assert_is(read(text, where={"Block": "Import W"}))
    assert_is(read(text, where={"Block": "Export kW"}), 2 * KW)


def test_a_footer_that_repeats_the_first_time_is_no_block(read):
    assert_is(read(f"time,W\n{plain(factor=1000)}Period\nFrom,{START:%F %R},2\n"))


def test_dates_in_two_orders_are_refused(read):
    text = rows(lambda t, kw: f"{t:%d/%m/%Y %R},{kw}", range(96))
    text += rows(lambda t, kw: f"{t:%m/%d/%Y %R},{kw}", range(96, 150))
    with pytest.raises(InputError, match=r"line 98: .*day and month always in one order"):
        read("time,kW\n" + text)
