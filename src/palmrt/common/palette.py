"""Okabe and Ito's colour-blind-safe palette, a darker blue and red, and two greys."""

BLUE = "#0072B2"
VERMILION = "#D55E00"
GREEN = "#009E73"
ORANGE = "#E69F00"
SKY = "#56B4E9"
PURPLE = "#CC79A7"
WINE = "#882255"
NAVY = "#12305c"
GREY = "#6b6b6b"
FAINT = "#f0f0f0"

GROUP_COLOURS = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY, NAVY, GREY)
"""For the levels of an exposure, the control or reference first."""
