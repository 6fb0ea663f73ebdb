import pytest

from optmm.reports.figures.bars import bar_figure
from optmm.reports.figures.style import house_style


@pytest.mark.parametrize(
    ("end", "labels"),
    [
        (0.4, ["0.0", "0.1"]),
        (40_000, ["0", "10000"]),
        (400_000, ["0", "100k"]),
        (2e6, ["0", "0.5M"]),
        (4e10, ["0", "10B"]),
    ],
)
def test_large_amounts_are_short_and_need_no_factor_beside_the_axis(end, labels):
    with house_style():
        figure = bar_figure({"Spread": [end]}, "Money a day")
        figure.draw_without_rendering()
    axis = figure.axes[0].xaxis
    assert [each.get_text() for each in axis.get_ticklabels()[:2]] == labels
    assert axis.get_offset_text().get_text() == ""
