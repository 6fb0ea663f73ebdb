import numpy as np
import pytest

from env.data.prices import read_prices
from tests.support.price_layouts import BAR_SECONDS, BARS, DATES, LAYOUTS, PRICES, TICKS


@pytest.mark.parametrize("name", LAYOUTS)
def test_every_layout_gives_the_same_days(name, tmp_path):
    path = tmp_path / "prices.csv"
    path.write_text(LAYOUTS[name](BARS, TICKS))
    days = read_prices(path)
    assert (days.dates, days.bar_seconds, days.warnings) == (DATES, BAR_SECONDS, ())
    unit = 1e9 if name == "databento" else 1  # replay uses only the ratios
    np.testing.assert_allclose(days.prices, unit * PRICES, rtol=1e-14)
