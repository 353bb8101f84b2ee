from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from scheduler.core.errors import InputError

START = datetime(2026, 1, 13, 11, tzinfo=UTC)
HOURS = [START + timedelta(hours=i) for i in range(3)]


@pytest.mark.parametrize(
    ("header", "spelling"),
    [
        *(
            ("time", spelling)
            for spelling in [
                "%Y-%m-%dT%H:%M:%S.000Z", "%Y/%m/%d %H:%M", "%d/%m/%Y %H:%M", "%d.%m.%y %H.%M",
                "%m/%d/%Y %I:%M:%S %p", "%d-%b-%y %H:%M", "%a, %d %B %Y %H:%M GMT", "%Y%m%d%H",
                "%b %d, %Y %I %p", "%Y%m%d:%H%M", "%d gennaio %Y %H:%M", "%Y年%m月%d日 %H:%M",
            ]
        ),
        ("", "%Y-%m-%d %H:%M"),
        ("Date;Time", "%d/%m/%Y;%H:%M"),
        ("Time;Date", "%H:%M:%S;%Y-%m-%d 00:00:00"),
        ("Date;Time", "46035;%H:%M"),
        ("Date;Hour", "%Y-%m-%d;%H"),
        ("Date;Period", "%Y-%m-%d;%H:00 - %H:59"),
        ("Period", "%Y-%m-%d %H:00-%H:30"),
        ("Date;Time", "%Y%m%d;%H%M"),
        ("Year;Month;Day;Hour", "%Y;%m;%d;%H"),
        ("End;Start", "%Y-%m-%d %H:59;%Y-%m-%d %H:00"),
    ],
)  # fmt: skip
def test_spellings(read, header, spelling):
    series = read(f"{header};load\n" + "".join(f"{t:{spelling}};{t.hour}\n" for t in HOURS)).series
    assert (series.start, list(series.kw)) == (START, [11, 12, 13])


@pytest.mark.parametrize(
    ("header", "spell"),
    [
        ("time", lambda t: int(t.timestamp())),
        ("time", lambda t: int(t.timestamp()) * 1000),
        ("time", lambda t: int(t.timestamp()) * 10**9),
        ("time", lambda t: f"{t.timestamp() / 86400 + 25569 + 1 / 24:.6f}"),
        ("time", lambda t: t.astimezone(ZoneInfo("America/St_Johns")).isoformat()),
        ("time", lambda t: f"{t.astimezone(ZoneInfo('Europe/Athens')):%F %R %Z}"),
        ("time,zone", lambda t: f"{t:%F %R},UTC"),
        ("time,offset", lambda t: f"{t + timedelta(hours=3):%F %R},+03:00"),
        ("time", lambda t: f"{t - timedelta(hours=5):%F %R}-05:00"),
        ("date,time", lambda t: f"{t.date() if t == START else ''},{t.hour + 1}:00"),
        ("time_utc", lambda t: f"{t:%F %R}"),
        ("Times are in UTC\ntime", lambda t: f"{t:%F %R}"),
        ("Time (GMT-03:00)", lambda t: f"{t - timedelta(hours=3):%F %R}"),
        ("Interval end", lambda t: f"{t + timedelta(hours=2):%F %R}"),
    ],
)
def test_instants_at_a_site_in_rome(read, header, spell):
    text = f"{header},load\n" + "".join(f"{spell(t)},{t.hour}\n" for t in HOURS)
    series = read(text, "Europe/Rome").series
    assert (series.start, list(series.kw)) == (START, [11, 12, 13])


@pytest.mark.parametrize("zone", ["Atlantic/Canary", "America/Santiago", "Pacific/Chatham"])
@pytest.mark.parametrize("minutes", [60, 15])
@pytest.mark.parametrize("way", ["start", "newest first", "sorted", "end", "end by old clock"])
def test_naive_times_across_both_clock_changes(read, zone, minutes, way):
    step, first = timedelta(minutes=minutes), datetime(2026, 3, 20, tzinfo=UTC)
    kw = np.random.default_rng(0).integers(0, 900, timedelta(days=225) // step)

    def label(i):
        start = (first + i * step).astimezone(ZoneInfo(zone))
        end = (first + (i + 1) * step).astimezone(ZoneInfo(zone))
        return {"end": end, "end by old clock": start + step}.get(way, start).isoformat()[:16]

    rows = [f"{label(i)},{value}\n" for i, value in enumerate(kw)]
    if way == "sorted":
        rows.sort(key=lambda row: row[:16])
    text = "time,load\n" + "".join(rows[::-1] if way == "newest first" else rows)
    reading = read(text, zone, time_marks="end" if way.startswith("end") else None)
    assert reading.series.start == first
    assert_array_equal(reading.series.kw, kw)


def test_a_time_that_never_was_is_left_out_with_the_cure(read):
    text = "time,load\n" + "".join(f"2026-03-29 0{hour}:00,{hour}\n" for hour in range(5))
    reading = read(text, "Europe/Rome")
    assert list(reading.series.kw) == [0, 1, 3, 4]
    assert any("line 4" in note and "history.load.timezone" in note for note in reading.notes)
    assert len(read(text, "Europe/Rome", timezone="Etc/GMT-1").series.kw) == 5
    assert "ignores summer time" in read(text + "2026-03-29 02:30,1", "Europe/Rome").warnings[0]


def test_24_00_shows_that_times_are_ends_in_every_file(read, save, tmp_path):
    save("time,load\n2026-01-13 23:00,1\n2026-01-13 24:00,2\n", "a.csv")
    save("time,load\n2026-01-14 01:00,3\n2026-01-14 02:00,4\n", "b.csv")
    series = read(tmp_path / "*.csv").series
    assert (series.start.hour, list(series.kw)) == (22, [1, 2, 3, 4])


def test_day_against_month(read, save, tmp_path):
    text = "time,load\n01/02/2026 00:00,1\n01/02/2026 01:00,2\n"
    with pytest.raises(InputError, match=r'line 2.*history.load.date_order = "DMY" or "MDY"'):
        read(text)
    assert read(text, date_order="MDY").series.start.month == 1
    assert read(text.replace("/", ".")).series.start.month == 2
    save(text.replace("01/02", "13/02"), "later.csv")
    save(text)
    assert read(tmp_path / "*.csv").series.start == datetime(2026, 2, 1, tzinfo=UTC)


def test_a_two_digit_year_first_is_not_taken_for_the_day(read):
    text = "time,load\n26/01/13 22:00,1\n26/01/13 23:00,2\n26/01/14 00:00,3\n"
    with pytest.raises(InputError, match=r'date_order = "DMY" or "YMD"'):
        read(text)
    assert read(text, date_order="YMD").series.start == datetime(2026, 1, 13, 22, tzinfo=UTC)


def test_dates_half_converted_by_a_spreadsheet_are_refused(read):
    rows = [["time", "load"], [datetime.fromisoformat("2026-12-01 23:00"), 1]]
    with pytest.raises(InputError, match="swapped their day and month"):
        read({"Sheet": [*rows, ["13/01/2026 00:00", 2], ["13/01/2026 01:00", 3]]})


def test_a_workbook_with_dates_and_times_apart(read):
    rows = [[date(2026, 1, 13), time(hour), 1.234] for hour in (11, 12)]
    series = read({"Sheet": [["Date", "Time", "Load"], *rows]}).series
    assert (series.start, list(series.kw)) == (START, [1.234, 1.234])


def test_two_time_columns_need_the_setting(read):
    text = "read,sent,load\n" + "".join(f"{t:%F %R},{t:%F %H}:20,1\n" for t in HOURS)
    with pytest.raises(InputError, match=r'history.load.time_column = "read" or "sent"'):
        read(text)
    assert read(text, time_column="read").series.start == START


def test_unreadable_times_are_located_or_refused(read):
    text = "time,load\n" + "".join(f"{t:%F %R},1\n" for t in HOURS * 3)
    assert "without a readable time, first at line 11: 'Total'" in read(text + "Total,9").notes[3]
    with pytest.raises(InputError, match=r"line 11: '2026-02-30 00:00' is the first of 6"):
        read(text + "2026-02-30 00:00,1\n" * 6)


JUNE = [datetime(2026, 6, 13, hour, tzinfo=UTC) for hour in (11, 12, 13)]


def june(header, hours_ahead, suffix=""):
    ahead = timedelta(hours=hours_ahead)
    return f"{header},load\n" + "".join(f"{t + ahead:%F %T}{suffix},{t.hour}\n" for t in JUNE)


@pytest.mark.parametrize(
    ("site", "text"),
    [
        ("Europe/Rome", june("Time (America/Chicago)", -5)),
        ("Europe/Rome", june("Time zone,Pacific/Fiji\nLocal time", 12)),
        ("Europe/Rome", june("Time zone: (UTC+01:00) Amsterdam, Berlin\ntime", 2)),
        ("Europe/Rome", june("Time zone: UTC+5.5\ntime", 5.5)),
        ("Europe/Rome", june("Time UTC of reading", 0)),
        ("Europe/Rome", june("Time (PDT)", -7)),
        ("Europe/Rome", june("Time (HST)", -10)),
        ("Europe/Rome", june("Time (LST)", 1)),
        ("Europe/Rome", june("time,tz", 9, ",Asia/Tokyo")),
        ("Europe/Rome", june("All times are Eastern Daylight Time\ntime", -4)),
        ("Europe/Rome", june("Time (Pacific Time)", -7)),
        ("Europe/Rome", june("Meter 4 (Asia/Tokyo)\ntime", 9)),
        ("Europe/Rome", june("Time (+10:00)", 10)),
        ("Europe/Rome", june("time", 9, " Asia/Tokyo")),
        ("UTC", june("Time (CET/CEST)", 2)),
        ("Europe/Rome", june("time", 2, " DST")),
        ("Europe/Rome", june("time", 1, " (STD)")),
        ("Europe/Rome", june("time", -4, " EDT")),
        ("America/Chicago", june("time", -6, " CST")),
        ("Europe/London", june("time", 1, " BST")),
        ("UTC", june("time", 1 - 1 / 3600)),
        ("UTC", june("time", 1 - 1 / 3600, ".999")),
        ("UTC", june("time", 1 - 1 / 60)),
    ],
    ids=lambda value: value[:45],
)
def test_zones_and_interval_ends_that_the_file_states(read, site, text):
    reading = read(text, site)
    assert (reading.series.start, list(reading.series.kw)) == (JUNE[0], [11, 12, 13])
    assert not reading.warnings


@pytest.mark.parametrize(
    "text", [june("Time (EST)", 0), june("Time (IST)", 0), june("time", 0, " DST")]
)
def test_a_zone_that_may_mean_two_things_needs_the_setting(read, text):
    with pytest.raises(InputError, match=r"Set history.load.timezone = "):
        read(text, "Pacific/Fiji")
    assert read(text, "Pacific/Fiji", timezone="UTC").series.start == JUNE[0]


@pytest.mark.parametrize("header", ["Time (CET)", "Time zone: Zulu\ntime"])
def test_a_doubtful_zone_is_the_site_s_with_a_warning(read, header):
    reading = read(june(header, 2), "Europe/Rome")
    assert reading.series.start == JUNE[0]
    assert "history.load.timezone" in reading.warnings[0]


@pytest.mark.parametrize("zone", ["Etc/GMT-1", "Europe/Rome"])
def test_the_spring_change_shows_what_cet_means(read, zone):
    hours = [datetime(2026, 3, 28, 22, tzinfo=UTC) + timedelta(hours=i) for i in range(6)]
    rows = (f"{t.astimezone(ZoneInfo(zone)):%F %R},{i}\n" for i, t in enumerate(hours))
    series = read("Time (CET),load\n" + "".join(rows)).series
    assert (series.start, list(series.kw)) == (hours[0], list(range(6)))


def test_a_date_format_in_the_header_settles_the_order(read):
    text = "MM/dd/yyyy HH:mm;kW\n01/02/2026 00:00;1\n01/02/2026 01:00;2\n"
    assert read(text).series.start.month == 1
