import numpy as np
import pytest

from scheduler.analysis.paper.efficiency_error import (
    EfficiencyTable,
    efficiency_error,
    read_lookup_table,
)
from scheduler.analysis.paper.outcome import Trace
from scheduler.core.errors import InputError


def trace(power_kw, loss_kw):
    half = np.full(len(power_kw), 0.5)
    return Trace(np.array(power_kw), np.array(loss_kw), half, 0 * half, 0 * half)


def test_the_error_is_one_way_and_leaves_out_low_power():
    table = EfficiencyTable.by_power("flat", [(0, 0.81), (1, 0.81)])
    # Charging is 92% efficient and discharging 96%, against the table's 90%.
    assert efficiency_error(trace([-50, 48, 5, 0], [4, 2, 3, 0]), 100, table) == pytest.approx(0.04)
    assert efficiency_error(trace([0], [0]), 100, table) is None


@pytest.mark.parametrize(
    "text",
    [
        "power_pu,soc_100,soc_0\n0,0.7,0.5\n0.5,0.9,0.7\n1,0.9,0.7",
        "Power (%);SoC 0%;SoC 100%\n0;50;70\n50;70;90\n100;70;90",
        "power_pu,soc,efficiency\n0,0,0.5\n0.5,0,0.7\n1,0,0.7\n0,1,0.7\n0.5,1,0.9\n1,1,0.9",
    ],
)
def test_a_table_is_interpolated_in_power_and_charge(tmp_path, text):
    (tmp_path / "table.csv").write_text(text)
    table = read_lookup_table(tmp_path / "table.csv", None)
    one_way = table.one_way(np.array([0.25, 1.0]), np.array([0.2, 1.0]))
    assert one_way**2 == pytest.approx([0.64, 0.9])


def test_a_file_of_something_else_is_refused(tmp_path):
    (tmp_path / "table.csv").write_text("a,b\n1,2\n3,4\n5,6")
    with pytest.raises(InputError, match=r"table\.csv"):
        read_lookup_table(tmp_path / "table.csv", None)
