"""When the US stock and option exchanges trade. `env.data.exchanges` has this for any exchange."""

import datetime as dt

from env.data.exchanges import US_EXCHANGE, US_HOURS

OPENS, CLOSES = US_HOURS
CLOSES_EARLY = dt.timedelta(hours=13)

last_trading_moment = US_EXCHANGE.last_trading_moment
closes_early = US_EXCHANGE.closes_early
is_monthly = US_EXCHANGE.is_monthly
