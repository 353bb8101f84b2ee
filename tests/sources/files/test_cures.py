"""Every cure that a refusal offers works when it is copied from the message."""

import re
import tomllib
from datetime import UTC, datetime, timedelta
from random import Random

import numpy as np
import pytest

from scheduler.core.errors import InputError

START = datetime(2026, 2, 3, tzinfo=UTC)
VALUE = r'\{.*?\}|"(?:[^"\\]|\\.)*"|true|false|\d+'
CURE = re.compile(
    rf"(?:[Ss]et (?:history\.load\.)?(?P<key>\w+) = |In history\.load\.where, (?P<verb>give|name) )"
    rf"(?P<values>(?:{VALUE})(?: or (?:{VALUE}))*)"
)


def cures(message, settings):
    """The settings as each of a message's cures leaves them."""
    where = settings.get("where", {})
    for cure in CURE.finditer(message.partition("To add several")[0]):
        for text in re.findall(VALUE, cure["values"]):
            value = tomllib.loads(f"v = {text}")["v"]
            if cure["key"]:
                yield settings | {cure["key"]: value}
            else:
                ((name, wanted),) = where.items()
                yield settings | {
                    "where": {name: value} if cure["verb"] == "give" else {value: wanted}
                }


def follow(read, path, settings, depth=0):
    """How many ways of following the cures there are. Each must end in a series."""
    try:
        assert np.isfinite(read(path, **settings).series.kw).sum() >= 24, settings
    except InputError as error:
        message = str(error)
    else:
        return 1
    cured = list(cures(message, settings))
    assert cured and settings not in cured and depth < 7, (settings, message)
    return sum(follow(read, path, each, depth + 1) for each in cured)


def random_export(random, save):
    """One or two files with a few things left open, and settings with a few things wrong."""
    pick, chance = random.choice, lambda share: random.random() < share
    stamp = pick(["%F %R", "%F %R", "%d/%m/%Y %H:%M"])
    times = pick([["time"], ["time"], ["Time (IST)"], ["read", "sent"]])
    meters = pick([[], [], ["A", 'B "north"'], ["A", "B", "state"]])
    name = pick(["Load [{}]", "Load [{}]", "load_{}", "Feeder 2 {}"])
    rises = chance(0.2)
    for week in range(pick([1, 2])):
        unit = pick(["W", "kW"]) + "h" * rises
        others = pick([[], ["Volts"], ["Spare"], [f"Pump {week}"]])
        lines = [[*times, *["meter"] * bool(meters), name.format(unit), *others]]
        for hour in range(30 * week, 30 * week + 30):
            moment = START + timedelta(hours=hour)
            stamps = [f"{moment + timedelta(minutes=i):{stamp}}" for i in range(len(times))]
            for meter in meters or [None]:
                value = 500 + (hour * 9 if rises else random.randrange(400))
                cells = ["" if meter == "state" else str(value)]
                cells += ["" if other == "Spare" else str(230 + hour % 3) for other in others]
                lines.append([*stamps, *filter(None, [meter]), *cells])
        path = save("".join(";".join(line) + "\n" for line in lines), f"{week}.csv")
    wrong = {"column": "Laod", "time_column": "when", "scale": 40}
    if meters:
        wrong["where"] = pick([{"meter": "Z"}, {"metre": "A"}, {"meter": meters[:2]}])
    return path.with_name("*.csv"), {key: v for key, v in wrong.items() if chance(0.3)}


@pytest.mark.parametrize("seed", range(60))
def test_every_cure_leads_to_a_series(read, save, seed):
    path, settings = random_export(Random(seed), save)
    assert follow(read, path, settings) >= 1


def test_only_sheets_with_a_table_are_offered(read, save):
    rows = [["time", "kW"], *([f"{START + timedelta(hours=i):%F %R}", i % 5] for i in range(30))]
    path = save({"Notes": [["Read me"]], "Load": rows, "PV": rows})
    assert follow(read, path, {}) == follow(read, path, {"sheet": "Lode"}) == 2
