import numpy as np
import plotly.graph_objects as go
import pytest

from scheduler.views.page.html_page import Chart, Facts, Paragraph, Table, Warnings, page
from tests.browser import DESKTOP, HOSTILE, PHONE


def saved(folder, html):
    (folder / "page.html").write_text(html, encoding="utf-8")
    return folder / "page.html"


@pytest.mark.parametrize("width", [DESKTOP, PHONE])
def test_text_stays_text_in_every_block(browser, tmp_path, width):
    figure = go.Figure(
        go.Bar(x=[HOSTILE], y=np.array([1.0]), name=HOSTILE, hovertemplate="%{fullData.name}"),
        {"showlegend": True, "meta": ["x"], "yaxis_title": HOSTILE},
    )
    blocks = [
        Warnings([HOSTILE], HOSTILE),
        Facts([(HOSTILE, HOSTILE)]),
        Table([HOSTILE] * 2, [[HOSTILE] * 2]),
        Paragraph(HOSTILE),
        Paragraph(HOSTILE, verbatim=True),
        Chart("Bars", figure, HOSTILE),
    ]
    with browser.open(saved(tmp_path, page(HOSTILE, HOSTILE, blocks)), width) as shown:
        assert shown.page.title() == HOSTILE
        assert shown.text.count(HOSTILE) == 16  # 13 in the HTML; a tick, a title and the legend
        shown.page.evaluate(
            "Plotly.Fx.hover(document.querySelector('.chart'), [{curveNumber: 0, pointNumber: 0}])"
        )
        shown.page.wait_for_selector(".hovertext")
        assert set(shown.labels("Bars", ".hovertext text")) == {HOSTILE}
        shown.assert_sound()


def test_a_page_without_charts_carries_no_script():
    html = page("Title", "", [Paragraph("Words"), Warnings([])])
    assert "<script" not in html
    assert "Warnings" not in html
    assert len(html) < 8_000


def test_all_that_can_be_read_comes_before_the_library():
    html = page("Title", "", [Chart("Line", go.Figure(go.Scatter(y=[1, 2]))), Paragraph("The end")])
    assert html.index("The end") < 9_000
