import csv
from pathlib import Path

import pytest

from scheduler.assets.battery.curves import PAPER_LOSSES
from scheduler.plant.asset import Setpoint
from tests.browser import DESKTOP, PHONE
from tests.sites import cli

# One-way efficiencies of 0.9, 0.95 and 0.9, so losses of 0.02, 0.025 and 0.1.
PLAIN = "power_pu,efficiency\n0.2,0.81\n0.5,0.9025\n1,0.81\n"
PAIRS = [[0.2, 0.81], [0.5, 0.9025], [1.0, 0.81]]


def test_the_published_table_gives_the_default_battery(fit, data, pasted):
    result = fit("efficiency", data / "battery" / "round_trip_efficiency.csv").json
    parabola = {"constant": 0.00727, "linear": -0.00085, "quadratic": 0.06402}
    assert result["parabola"] == pytest.approx(parabola, abs=5e-6)
    losses = pasted(result["toml"]).discharge.losses
    assert losses.x == PAPER_LOSSES.x
    assert losses.y == pytest.approx(PAPER_LOSSES.y, abs=1e-5)
    assert [(s["intercept"], s["slope"]) for s in result["segments"]] == losses.lines()
    assert (result["curve"], result["warnings"]) == ("parabola", [])


def test_a_convex_table_is_used_as_it_is(fit, pasted):
    result = fit("efficiency", PLAIN).json
    assert result["curve"] == "table"
    assert [s["slope"] for s in result["segments"]] == pytest.approx([0.005 / 0.3] * 2 + [0.15])
    assert max(result["error"].values()) < 1e-12
    assert pasted(result["toml"]).loss_kw(Setpoint(50, True)) == pytest.approx(2.5)


@pytest.mark.parametrize(
    "text",
    [
        "Power (%),Round-trip efficiency (%)\n100,81\n20,81\n50,90.25\n",
        "power_pct,efficiency\n[%],[-]\n20,0.81\n50,0.9025\n100,0.81\n",
        "Load;RTE\n20%;81%\n50%;90,25 %\n100%;81%\n",
        "Power [p.u.],SoC 10%,SoC 90%\n0.2,80,82\n0.5,90,90.5\n1,81,81\n",
        "Power \\ SoC,10,90\n0.2,0.80,0.82\n0.5,0.90,0.905\n1,0.81,0.81\n",
        # Each state of charge counts once, however often it was measured.
        "soc,power,eta\n10,.2,.8\n10,.2,.8\n90,.2,.82\n10,.5,.9\n90,.5,.905\n10,1,.81\n",
    ],
)
def test_every_shape_of_table_gives_the_same(fit, text):
    result = fit("efficiency", text).json
    assert (result["settings"], result["warnings"]) == ({"efficiency": PAIRS}, [])


def test_power_in_kw_needs_the_site(fit, site):
    text = "power_kw,efficiency\n20,0.81\n50,0.9025\n100,0.81\n"
    assert fit("efficiency", text, "--config", site.config).json["settings"]["efficiency"] == PAIRS
    assert "Give --config" in fit("efficiency", text).err


def test_with_several_batteries_the_one_tested_must_be_named(fit, site):
    battery = site.tables["battery"]
    site.change(battery=[battery | {"name": "old", "power_kw": 50}, battery | {"name": "new"}])
    given = "efficiency", "power_kw,efficiency\n20,0.81\n50,0.9025\n100,0.81\n", "--config"
    assert fit(*given, site.config, "--battery", "new").json["settings"]["efficiency"] == PAIRS
    for unclear in ([], ["--battery", "newer"]):
        assert "--battery. The site has: old, new." in fit(*given, site.config, *unclear).err


def test_what_is_left_out_is_said(fit):
    result = fit("efficiency", PLAIN + "0.7,oops\n0.8,\n1.1,0.8\n0,0\n").json
    assert result["settings"]["efficiency"] == PAIRS
    said = " ".join(result["warnings"])
    for words in ("1 unreadable cell", "line 5: 'oops'", "1 empty cell", "1 overload", "1 zero"):
        assert words in said


def test_a_long_log_is_brought_down_to_what_a_site_file_takes(fit, pasted):
    def loss(power):
        return 0.01 + 0.05 * power**2

    rows = [f"{n / 500},{(1 - loss(n / 500) / (n / 500)) ** 2}" for n in range(50, 501)]
    battery = pasted(fit("efficiency", "\n".join(["power,efficiency", *rows])).json["toml"])
    assert battery.loss_kw(Setpoint(60, True)) == pytest.approx(100 * loss(0.6), rel=0.01)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("power,efficiency\n50,.8\n100,.9\n250,.8\n", 'Name the column "power_pct" or "power_kw"'),
        ("soc,0.2,0.5\n0,.8,.9\n50,.8,.9\n100,.8,.9\n", "no column of power"),
        (PLAIN.replace("efficiency", "charge_efficiency"), "no column of round-trip efficiency"),
        (PLAIN.replace("0.9025", "90.25"), "line 3: '90.25' under 'efficiency' is outside"),
        (PLAIN.replace("0.81", "81"), "looks like a share among percentages"),
        (PLAIN.replace("0.2,", "-0.2,"), "is negative"),
        (PLAIN.replace("0.5,", "0.2,"), "fewer than three powers"),
        ("power,efficiency\n.2,.1\n.5,.1\n1,.1\n", "a site file would refuse"),
        ("power\tefficiency\n1\t1,000\n", "with decimal points"),
    ],
)
def test_refusals_name_the_cause(fit, text, message):
    outcome = fit("efficiency", text)
    assert (outcome.code, outcome.out) == (2, "")
    assert message in outcome.err


def test_table_and_csv(pasted):
    Path("cell.csv").write_text(PLAIN)
    table = cli("fit", "efficiency", "cell.csv")
    assert table.err == "The report is in fit-efficiency.html\n"
    assert pasted(table.out[table.out.index("# Under") :]).loss_kw(
        Setpoint(100, True)
    ) == pytest.approx(10)
    rows = csv.DictReader(cli("fit", "efficiency", "cell.csv", "--format", "csv").out.splitlines())
    assert [float(row["fitted_loss_pu"]) for row in rows] == pytest.approx([0.02, 0.025, 0.1])
    assert cli("fit", "efficiency", "cell.csv", "--output", "cell.csv").code == 2
    assert Path("cell.csv").read_text() == PLAIN


@pytest.mark.parametrize("width", [DESKTOP, PHONE])
def test_the_report(browser, fit, width):
    result = fit("efficiency", PLAIN, "--output", "own.html").json
    with browser.open(Path("own.html"), width) as shown:
        shown.assert_sound()
        assert shown.charts == ["Round-trip efficiency", "One-way loss"]
        assert shown.page.inner_text("pre") == result["toml"]
