"""No real cycle file is at hand, so those here are generated from known rates."""

from pathlib import Path

import numpy as np
import pytest

from tests.browser import DESKTOP, PHONE
from tests.sites import cli

# 1% and 2% in 100 days, and twice that in 400: rates of 0.001 and 0.002.
STORAGE = (
    "days,soc,capacity_ah\n0,0.5,2.0\n100,0.5,1.98\n400,0.5,1.96\n0,1,3.0\n100,1,2.94\n400,1,2.88\n"
)
RATES = [[0.5, 0.001], [1.0, 0.002]]
HEADER = "Cycle_Index,Start_Time,Test_Time (s),Charge_Capacity (Ah),Discharge_Capacity (Ah)"


def cycle_rows(rate=2e-5, calendar=0.00191, count=2000, depth=1.0, noise=0.0, seed=0):
    """A 1.1 Ah cell on 4-hour cycles. Three in each 200 are full, whatever the depth."""
    random, rows, full_cycles = np.random.default_rng(seed), [], 0.0
    for index in range(1, count + 1):
        soh = 1 - calendar * (index / 6) ** 0.5 - rate * full_cycles
        share = soh if (index - 1) % 200 < 3 else min(depth, soh)
        full_cycles += share
        rows.append([index, "", index * 14400, 1.2, 1.1 * share * (1 + noise * random.normal())])
    return rows


def as_csv(rows):
    return "\n".join([HEADER, *(",".join(map(str, row)) for row in rows)])


def cycle_rate(outcome):
    return outcome.json["settings"]["cycle_ageing"]


def test_the_naumann_file_as_it_is(fit, data, pasted):
    file = data / "battery" / "naumann_calendar_observations.csv"
    result = fit("ageing", file).json
    rates = [[0.0, 0.00061692], [0.5, 0.0015366], [1.0, 0.0038495]]
    assert result["settings"] == {"calendar_ageing": rates}
    (note,) = result["warnings"]
    assert "0, 10, 25, 40, 60 C, those at 25 C are used" in note

    hot = fit("ageing", file, "--temperature-c", 40).json
    curve, tests = pasted(hot["toml"]).ageing.calendar, hot["calendar"]["tests"]
    assert len(tests) == 9
    assert [curve.at(test["soc"]) for test in tests] == [test["fitted_rate"] for test in tests]
    assert "convex" in hot["warnings"][0]
    assert "is used at every charge" in fit("ageing", file, "--temperature-c", 0).out
    assert "one of 0, 10, 25, 40, 60" in fit("ageing", file, "--temperature-c", 32).err


@pytest.mark.parametrize(
    "text",
    [
        STORAGE,
        "Time (h);SoC (%);SoH (%)\n2400;50;99\n9600;50;98,0\n2400;100;98\n9600;100;96\n",
        "Days,State of charge,Capacity loss\n100,50%,1%\n400,50%,2%\n100,100%,2%\n",
        "cell,days,soc,capacity\na,0,50,2\na,100,50,1.98\nb,0,50,4\nb,400,50,3.92\n"
        "c,0,100,1\nc,100,100,.98\n",
        "days,soc,soh,Chamber temp\n100,50,99,24.6\n400,50,98,25.3\n100,100,98,25\n100,50,90,45\n",
    ],
)
def test_storage_tests_in_any_units(fit, text):
    result = fit("ageing", text).json
    assert result["settings"] == {"calendar_ageing": RATES}
    assert result["calendar"]["error_max"] < 1e-9


@pytest.mark.parametrize("seed", range(3))
def test_cycle_ageing_is_recovered_through_noise_and_bad_rows(fit, seed):
    rows = cycle_rows(noise=0.0005, seed=seed)
    for row in rows[50::100]:
        row[-1] = 0
    rows[700][-1], rows[900][-1] = 2.1, 0.3
    outcome = fit("ageing", as_csv(rows))
    assert cycle_rate(outcome) == pytest.approx(2e-5, rel=0.04)
    for words in ("20 cycles of zero capacity", "1 cycle discharged far more", "far less"):
        assert words in outcome.out


@pytest.mark.parametrize(
    "rows",
    [
        cycle_rows(depth=0.6),
        cycle_rows()[::-1],
        cycle_rows()[::50],
        [[n, "", t - early, 0, ah * part] for n, _, t, _, ah in cycle_rows() for early, part in
         [(3600, 0), (1800, 0.5), (0, 1)]],
    ],
    ids=["partial cycles", "newest first", "every 50th", "a time series"],
)  # fmt: skip
def test_other_kinds_of_cycle_file(fit, rows):
    assert cycle_rate(fit("ageing", as_csv(rows))) == pytest.approx(2e-5, rel=0.02)


def test_whose_calendar_share_is_taken_out(fit, site, pasted):
    cycles = as_csv(cycle_rows(calendar=0.001))
    site.change(battery={"calendar_ageing": RATES})
    assert cycle_rate(fit("ageing", cycles)) < 1.1e-5  # the paper's cell ages faster at rest
    assert cycle_rate(fit("ageing", cycles, "--config", site.config)) == pytest.approx(2e-5, 0.01)
    site.change(battery={"calendar_ageing": [[0, 0.01], [1, 0.01]]})
    assert "the result too low" in fit("ageing", cycles, "--config", site.config).out
    both = fit("ageing", cycles, STORAGE, "--config", site.config).json
    assert both["cycle"]["calendar_source"] == "the storage fit"
    ageing = pasted(both["toml"]).ageing
    assert ageing.per_full_cycle == pytest.approx(2e-5, rel=0.01)
    assert ageing.calendar.at(0.75) == pytest.approx(0.0015)


def test_cells_count_equally_and_only_until_the_end_of_life(fit):
    worn = cycle_rows(rate=2e-4)
    for step, row in enumerate(worn[1200:]):
        row[-1] *= 0.999**step
    outcome = fit("ageing", as_csv(worn), as_csv(cycle_rows(rate=1e-4, count=300)))
    assert cycle_rate(outcome) == pytest.approx(1.5e-4, rel=0.01)
    assert "past the end of life, 80%" in outcome.out


SHORT = cycle_rows(count=30)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (STORAGE.replace("days", "time"), "no column of elapsed time with its unit"),
        (STORAGE.replace("soc", "x"), 'Name the column "soc" or "Cycle_Index"'),
        (STORAGE.replace("0,1,3.0\n", ""), "no capacity at time 0"),
        (STORAGE.replace("2.94", "294"), "line 6: '294'"),
        (STORAGE.replace("capacity_ah", "fade"), "may be in percent or a share"),
        ("days,soc,soh,Temp (°F)\n100,50,99,77\n", "not in Celsius"),
        ("days,soc,soh\n0,50,100\n", "no capacity measured after time 0"),
        (as_csv(SHORT[:4]), "a fit needs at least 6"),
        (as_csv(SHORT + cycle_rows(count=30, rate=1e-3)), "Give each cell its own file"),
        (as_csv([[n, "", t % 200_000, 0, ah] for n, _, t, _, ah in SHORT]), "ends before"),
        (as_csv([[n, "", t, 0, n * ah] for n, _, t, _, ah in SHORT]), "not a running total"),
    ],
    ids=lambda value: value[-30:],
)
def test_refusals_name_the_cause(fit, text, message):
    outcome = fit("ageing", text)
    assert (outcome.code, outcome.out) == (2, "")
    assert message in outcome.err


def test_a_temperature_is_never_ignored(fit):
    assert "Add a column temperature_c" in fit("ageing", STORAGE, "--temperature-c", 25).err
    assert "among storage tests" in fit("ageing", as_csv(SHORT), "--temperature-c", 25).err


@pytest.mark.parametrize("width", [DESKTOP, PHONE])
def test_the_report(browser, width):
    name = "<img src=x>%{y}.csv"
    Path(name).write_text(as_csv(cycle_rows(calendar=0.001)))
    Path("storage.csv").write_text(STORAGE)
    outcome = cli("fit", "ageing", name, "storage.csv")
    assert outcome.err == "The report is in fit-ageing.html\n"
    with browser.open(Path("fit-ageing.html"), width) as shown:
        shown.assert_sound()
        assert shown.charts == ["Fade in storage", "Rate by state of charge", "Fade from cycling"]
        assert name in shown.text
        assert shown.page.inner_text("pre") in outcome.out
