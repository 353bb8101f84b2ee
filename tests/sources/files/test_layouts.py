"""Each kind of export, written small enough to check by eye."""

import re
from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from scheduler.core.errors import InputError
from scheduler.settings.file_source import FileSource
from scheduler.sources.files import table
from scheduler.sources.files.file_cache import FileCache

START = datetime(2026, 6, 13, tzinfo=UTC)
HOUR = timedelta(hours=1)
KW = [100 + 7 * (hour * 19 % 48) for hour in range(48)]
HOURS = [(START + i * HOUR, kw) for i, kw in enumerate(KW)]
DAYS = [("2026-06-13", KW[:24]), ("2026-06-14", KW[24:])]


def lines(header, line):
    return header + "\n" + "".join(f"{line(t, kw)}\n" for t, kw in HOURS)


def joined(*cells):
    return ",".join(map(str, cells)) + "\n"


def assert_is_the_load(reading, start=START):
    assert (reading.series.start, reading.series.end) == (start, start + 48 * HOUR)
    assert_allclose(reading.series.means(start, HOUR, 48), KW)


@pytest.mark.parametrize(
    ("header", "line", "settings"),
    [
        ("time,G1,G2 (MW),In", "{t},{less},0.1,40", {"column": ["G1", "G2", "-In"]}),
        ("time,kW,kW,kW", "{t},{more},1,40", {"column": [2, -4]}),
        ("time,kW,kW", "{t},12,{kw}", {"column": 3}),
        ("time,kW", "{t},-{kw}", {"column": "-kW"}),
        ("time,+A,-A", "{t},{more},40", {"column": ["+A", "--A"]}),
        ("time,Load,Oil,Speed\n,kW,psig,rpm", "{t},{kw},55,1500", {"column": "Load"}),
        ("time,Load,Oil\nlocal,W,bar g", "{t},{kw}000,5", {"column": "Load"}),
        ("Plant log\ntime,Load,Oil\n,kW,psig", "{t},{kw},55", {"column": "kW"}),
        ("time,Load,Oil\n,Main bus,Lube\n,kWe,psig", "{t},{kw},55", {"column": "Load"}),
        ("time,Load (MW)", "{t},{kw} kW", {}),
        ("time,Tag,Value", "{t},Feeder.Load_W,{kw}000", {}),
        ("time,Meter ID,kW", "{t},7,{kw}\n{t},8,1", {"where": {"Meter ID": 7}}),
        ("time,Tag,Value,Unit", "{t},a,{kw}000,W\n{t},b,50,Hz", {"where": {"tag": "A"}}),
        ("".join(f"Channel {i},{i}.5\n" for i in range(900)) + "time,kW", "{t},{kw}", {}),
        ("".join(f"{i},Gain,1\n" for i in range(200)) + "Tag,time,kW", "a,{t},{kw}", {}),
        ("Read the manual, please.\n" * 400 + "time;kW", "{t};{kw},0", {}),
    ],
    ids=lambda value: str(value)[-30:],
)
def test_rows_and_columns(read, header, line, settings):
    def spell(t, kw):
        return line.format(t=f"{t:%F %R}", kw=kw, less=kw - 60, more=kw + 40)

    assert_is_the_load(read(lines(header, spell), **settings))


def test_cells_may_each_have_their_own_unit(read):
    def cell(kw):
        return f"{kw}000 W" if kw < 200 else f"{kw}kW" if kw < 300 else f"{kw / 1000} MW"

    text = lines("time,Load", lambda t, kw: f"{t:%F %R},{cell(kw)}")
    assert_is_the_load(read(text))
    with pytest.raises(InputError, match="line 50: '5' has no unit"):
        read(text + "2026-06-15 00:00,5\n")
    with pytest.raises(InputError, match="mixes"):
        read(text + "2026-06-15 00:00,5 kWh\n")


def test_tags_may_be_numbers(read):
    text = lines("time,Address,kW", lambda t, kw: f"{t:%F %T},40001,{kw}\n{t:%F %R}:02,40002,50")
    with pytest.raises(InputError, match='Address = "40001"'):
        read(text, column="kW")
    assert_is_the_load(read(text, where={"Address": 40001}))


def test_a_name_that_repeats_is_refused_with_the_positions(read):
    text = lines("time,kW,kW", lambda t, kw: f"{t:%F %R},1,{kw}")
    for settings in ({}, {"column": "kW"}):
        with pytest.raises(InputError, match="column = 2 or 3"):
            read(text, **settings)


def test_an_engine_left_blank_is_a_gap_and_a_warning_not_a_zero(read):
    text = lines("time,G1,G2", lambda t, kw: f"{t:%F %R},{kw},{'' if 5 < t.hour < 12 else 0}")
    reading = read(text, column=["G1", "G2"])
    assert np.isnan(reading.series.kw[6:12]).all()
    assert "'G2' of history.load is empty in 25%" in reading.warnings[0]


@pytest.mark.parametrize("name", ["Tag", "Messstelle"])
@pytest.mark.parametrize("lag_seconds", [0, 2, 1800])
@pytest.mark.parametrize("by_tag", [False, True])
def test_tags_side_by_side_are_refused_until_one_is_picked(read, name, lag_seconds, by_tag):
    lag = timedelta(seconds=lag_seconds)
    rows = [f"{t:%F %T},main,{kw}\n" for t, kw in HOURS]
    rows += [f"{t + lag:%F %T},aux,{kw / 40}\n" for t, kw in HOURS]
    text = f"time,{name},Value\n" + "".join(rows if by_tag else sorted(rows))
    for where in (None, {name: ["main", "aux"]}):
        with pytest.raises(InputError, match=f'where = .*{{ {name} = "main" }}'):
            read(text, where=where)
    assert_is_the_load(read(text, where={name: "main"}))
    with pytest.raises(InputError, match="Did you mean 'main'"):
        read(text, where={name: "mian"})


@pytest.mark.parametrize(
    ("name", "label"),
    [
        ("Tag", lambda t: "old" if t.day == 13 else "new"),
        ("Name", lambda t: "ABC"[t.hour // 8]),
        ("Rate", lambda t: "peak" if t.hour == 18 else "base"),
        ("Quality", lambda t: "AE"[t.hour % 2]),
    ],
)
def test_labels_that_take_turns_are_one_series(read, name, label):
    text = lines(f"time,{name},kW", lambda t, kw: f"{t:%F %R},{label(t)},{kw}")
    assert_is_the_load(read(text))
    with_gaps = [line for line in text.splitlines() if not re.search(" (07|15):", line)]
    assert read("\n".join(with_gaps)).series.kw[0] == KW[0]


@pytest.mark.parametrize(
    "label",
    [
        lambda h: f"{h:02}:00",
        lambda h: f"{h + 1}:00",
        lambda h: f"{(h + 1) % 24:02}:00:00",
        lambda h: f"{h:02}:00-{h + 1:02}:00",
        lambda h: f"{h:02}:59",
        lambda h: f"{(h - 1) % 12 + 1} {'AP'[h // 12]}M",
        lambda h: h,
        lambda h: h + 1,
        lambda h: f"HE{h + 1:02}",
        lambda h: f"{h:02}00",
    ],
)
def test_log_sheets(read, label):
    labels = list(map(label, range(24)))
    across = "Station log,June\n" + joined("Date", "Operator", *labels, "Total")
    across += "".join(joined(day, "Ann", *kw, sum(kw)) for day, kw in DAYS)
    assert_is_the_load(read(across + joined("Mean", "", *KW[:24], 1)))
    down = "Station log,June\n" + joined("Hour", *dict(DAYS), "Mean")
    down += "".join(map(joined, labels, KW[:24], KW[24:], KW))
    assert_is_the_load(read(down + "Total,1,2,3\n"))


def test_a_log_sheet_that_starts_with_the_morning_shift_runs_into_the_next_day(read):
    header = joined("Date", *(f"{(6 + hour) % 24}:00" for hour in range(24)))
    text = header + "".join(joined(day, *kw) for day, kw in DAYS)
    assert_is_the_load(read(text), START + 6 * HOUR)


def test_a_log_sheet_with_a_row_for_each_engine_needs_where(read):
    text = joined("Date", "Item", *range(24))
    text += "".join(
        joined(day, "Load kW", *kw) + joined("", "Volts", *[11] * 24) for day, kw in DAYS
    )
    with pytest.raises(InputError, match='Item = "Load kW"'):
        read(text)
    assert_is_the_load(read(text, where={"Item": "Load kW"}))


@pytest.mark.parametrize("title", ["Station log, June 2026", "Month,2026-06"])
def test_a_monthly_form_takes_its_month_from_the_title(read, title):
    form = {day: [""] * 24 for day in range(1, 32)} | {13: KW[:24], 14: KW[24:]}
    across = joined("Day", *range(24)) + "".join(joined(day, *kw) for day, kw in form.items())
    assert_is_the_load(read(f"{title}\n{across}"))
    down = joined("Hour", *form) + "".join(map(joined, range(24), *form.values()))
    assert_is_the_load(read(f"{title}\n{down}"))


def test_a_log_sheet_may_have_year_month_and_day_apart(read):
    rows = (joined(day.replace("-", ","), *kw) for day, kw in DAYS)
    assert_is_the_load(read(joined("Year", "Month", "Day", *range(1, 25)) + "".join(rows)))


@pytest.mark.parametrize(
    ("header", "spelling"),
    [("time", "%F %R"), ("Date,Start", "%F,%R"), ("Hour,Date", "%H,%F"),
     ("Period,2026-06-13,2026-06-14\nYear,Month,Day,Hour", "%Y,%m,%d,%H")],
)  # fmt: skip
def test_twenty_four_inverters_are_not_a_log_sheet(read, header, spelling):
    names = "".join(f",Inv{number}" for number in range(1, 25))
    text = lines(header + names, lambda t, kw: f"{t:{spelling}},{kw}" + ",5" * 23)
    assert_is_the_load(read(text, column="Inv1"))


def test_a_log_sheet_in_a_workbook(read):
    rows = [[date.fromisoformat(day), *kw] for day, kw in DAYS]
    assert_is_the_load(read({"June": [["Date", *map(time, range(24))], *rows]}))


def test_a_log_sheet_that_mentions_energy_is_not_taken_for_power(read):
    text = joined("Date", *range(1, 49), "Total kWh")
    text += "".join(joined(day, *np.repeat(kw, 2) / 2, sum(kw)) for day, kw in DAYS)
    with pytest.raises(InputError, match='unit = "kWh"'):
        read(text)
    assert_is_the_load(read(text, unit="kWh"))


def nem12(suffix="E1", unit="KWH", minutes=30, factor=1.0, nmi="6001"):
    parts = 60 // minutes
    return f"200,{nmi},E1B1,1,{suffix},N1,M1,{unit},{minutes},\n" + "".join(
        joined(300, day.replace("-", ""), *np.repeat(kw, parts) * factor / parts, "A", "", "")
        for day, kw in DAYS
    )


def test_nem12_is_on_market_time_and_leaves_out_reactive_channels(read):
    text = "100,NEM12,202606150000,A,B\n" + nem12() + nem12("Q1", "KVARH") + "900\n"
    assert_is_the_load(read(text, "Australia/Adelaide"), START - 10 * HOUR)
    with pytest.raises(InputError, match='timezone = "Etc/GMT-10" or "Australia/Perth"'):
        read(text, "Australia/Perth")


def test_nem12_channels_are_columns_and_meters_are_rows(read):
    text = nem12(factor=1.5) + nem12("B1", "Wh", 15, factor=500)
    with pytest.raises(InputError, match=r'column = "E1 \[kWh\]" or "B1 \[Wh\]"'):
        read(text)
    assert_is_the_load(read(text, column=["E1", "-B1"], timezone="UTC"))
    text = nem12() + nem12(nmi="6002", factor=3)
    with pytest.raises(InputError, match='NMI = "6001"'):
        read(text)
    assert_is_the_load(read(text, where={"NMI": 6001}, timezone="UTC"))


def test_nem12_null_intervals_are_gaps_and_a_short_day_is_refused(read):
    kw = read(nem12() + "400,1,10,N,,\n400,11,48,A,,\n").series.kw
    assert list(np.flatnonzero(np.isnan(kw))) == list(range(48, 58))
    with pytest.raises(InputError, match="line 2: this NEM12 record"):
        read(nem12().replace(",30,", ",15,", 1))


@pytest.mark.parametrize(("column", "hours_late"), [("P_Avg", 0), ("P", 1)])
def test_toa5_averages_end_at_their_time_and_samples_do_not(read, column, hours_late):
    header = '"TOA5","a","CR1000"\n"TIMESTAMP","RECORD","T_Max","P_Avg","P"\n'
    header += '"TS","RN","Deg C","kW","kW"\n"","","Max","Avg","Smp"'
    text = lines(header, lambda t, kw: f'"{t + HOUR:%F %T}",{t.hour},"NAN",{kw},{kw}')
    assert_is_the_load(read(text, column=column), START + hours_late * HOUR)


def test_pvgis_is_in_watts_and_utc(read):
    header = "Latitude (decimal degrees):\t45.0\nRadiation database:\tPVGIS-SARAH3\n\n\n"
    text = lines(header + "time,P,G(i),H_sun", lambda t, kw: f"{t:%Y%m%d:%H}10,{kw}000.0,1.0,2.0")
    text += "\n" + "P: PV system power (W)\n" * 7 + "PVGIS (c) European Union, 2001-2026\n"
    assert_is_the_load(read(text, "Europe/Rome"))
    converted = read(text, scale=0.001)
    assert_is_the_load(converted)
    assert "seems to be in W" in converted.warnings[0]


@pytest.mark.parametrize(
    ("result", "first", "last", "shift", "warns"),
    [("mean", -5, 60, 1, False), ("_result", -5, 48, 1, False), ("_result", 0, 60, 1, False),
     ("mean", 0, 48, 0, False), ("_result", -5, 60, 0, True)],
)  # fmt: skip
def test_influxdb_windows_end_at_their_time(read, result, first, last, shift, warns):
    header = "#group,false,false,true,true,false,false,true\n#datatype,string,long,a,a,a,double,s\n"
    header += f"#default,{result},,,,,,\n,result,table,_start,_stop,_time,_value,_field"
    period = f"{START + first * HOUR:%FT%TZ},{START + last * HOUR:%FT%TZ}"
    text = lines(header, lambda t, kw: f",,0,{period},{t + shift * HOUR:%FT%TZ},{kw},load")
    reading = read(text, "Asia/Tokyo")
    assert_is_the_load(reading)
    assert bool(reading.warnings) == warns
    with pytest.raises(InputError, match='_field = "load"'):
        read(text + "\n" + text.replace(",load", ",pv"))


def test_home_assistant_states_hold_until_the_next_or_until_unavailable(read):
    states = {
        "00:00": 100,
        "00:45": 500,
        "01:00": 0,
        "07:00": "unavailable",
        "12:00": 8,
        "13:00": 9,
    }
    text = "entity_id,state,last_changed\n"
    text += "".join(f"sensor.p,{kw},2026-06-13T{at}:00.000Z\n" for at, kw in states.items())
    assert_array_equal(read(text).series.means(START, HOUR, 13), [200, *[0] * 6, *[np.nan] * 5, 8])


@pytest.mark.parametrize(
    ("header", "spell"),
    [
        (
            '"PVWatts"\n"Size (kW)","4"\n"","Jan","0"\n"Month","Day","Hour","DC (W)",'
            '"AC System Output (W)"',
            lambda t: f'"{t.month}","{t.day}","{t.hour}","9"',
        ),
        ("Month,Day,Hour,W", lambda t: f"{t.month},{t.day},{t.hour + 1}"),
        ("Time stamp,W", lambda t: f'"{t:%b} {t.day}, {t:%I:%M %p}"'),
        ("Date/Time,W", lambda t: f" {t:%m/%d}  {t.hour + 1:02}:00:00"),
    ],
)
def test_a_typical_year_is_on_standard_time_and_fits_any_year(save, header, spell):
    hours = (datetime(2001, 1, 1, tzinfo=UTC) + i * HOUR for i in range(8760))
    path = save(header + "\n" + "".join(f"{spell(t)},{t:%m%d%H}000\n" for t in hours))
    source, zone = FileSource(source="csv", path=path, cumulative=False), ZoneInfo("Europe/Rome")
    files, day = FileCache(), datetime(2028, 7, 4, 11, tzinfo=UTC)
    forecast = files.read(source, zone, "forecast.pv", day, day)
    assert "typical year" in forecast.warnings[0]
    assert forecast.series.means(day, HOUR, 1) == 70412
    assert forecast.series.means(day.replace(month=2, day=29), HOUR, 1) == 22812
    history = files.read(source, zone, "history.pv", day, day).series
    assert (history.start, len(history.kw)) == (datetime(2026, 12, 31, 23, tzinfo=UTC), 8760)


def test_an_unchanged_file_is_not_parsed_again(save):
    files, text = FileCache(), lines("time,kW", lambda t, kw: f"{t:%F %R},{kw}")
    source = FileSource(source="csv", path=save(text).with_name("*.csv"))

    def read(hours):
        return files.read(source, ZoneInfo("UTC"), "history.load", START, START + hours * HOUR)

    assert read(1) is read(2)
    save(text.replace(",100\n", ",99\n"))
    assert read(3).series.kw[0] == 99
    save(text.replace("2026-06-1", "2026-06-2"), "later.csv")
    assert read(4).series.end.day == 25


def test_a_large_file_keeps_only_the_columns_that_matter(read, monkeypatch):
    monkeypatch.setattr(table, "_CELLS_READ_WHOLE", 10)
    header = "No;Volts;Date;Time;Amps;Tag;Load;Unit"
    text = lines(header, lambda t, kw: f"1;2;{t:%F;%R};1,5;a;{kw}.000;W\n1;2;{t:%F;%R};1;b;3;kW")
    assert_is_the_load(read(text, column="Load", where={"Tag": "a"}))
    with pytest.raises(InputError, match="where"):
        read(text, column="Load")
