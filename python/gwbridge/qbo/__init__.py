"""The quasi-biennial oscillation in observations and model output."""

from gwbridge.qbo.measurement import Measurement, measure
from gwbridge.qbo.options import Options
from gwbridge.qbo.plots import draw_section, plot

__all__ = ["Measurement", "Options", "draw_section", "measure", "plot"]
