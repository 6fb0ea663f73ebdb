"""Whether a venue.json, which may have been edited by hand, holds all that a simulation reads."""

import numpy as np

from env.dynamics.venue.world import draw_world
from env.errors import InputError
from env.settings.venue_file import Venue

_STEP_SECONDS = 3_600.0


def require_drawable(venue: Venue) -> None:
    """Refuse a venue of which a day cannot be drawn."""
    try:
        draw_world(venue, venue.central(), 1, _STEP_SECONDS, 0.0, np.random.default_rng(0))
    except KeyError as error:
        raise InputError(f"The venue lacks {error}. `optmm fit` writes a whole one.") from None
    except (ValueError, IndexError, ArithmeticError) as error:
        raise InputError(
            f"A day cannot be drawn from the venue's values and tables ({error}). "
            "`optmm fit` writes sound ones."
        ) from None
