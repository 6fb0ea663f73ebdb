"""The colours of every figure, for drawings made with or without matplotlib."""

INK, MUTED, FAINT = "#1d2733", "#5d6b7a", "#c3ccd6"
LOSS = "#c23b33"
# Told apart also with the common kinds of colour blindness.
SERIES = ("#1f5fa8", "#d9730d", "#1a8f72", "#a5479b", "#444444", "#4aa8d8", "#8a5a3c", "#b59b00")


def colour(index: int) -> str:
    """The colour of a figure's first, second or later series."""
    return SERIES[index % len(SERIES)]
