"""The quasi-biennial oscillation in observations and model output, and runs against a control."""

from gwbridge.qbo.comparison import Comparison, compare
from gwbridge.qbo.measurement import Measurement, measure
from gwbridge.qbo.options import Options
from gwbridge.qbo.plots import draw_section, plot
from gwbridge.qbo.report import write_report

__all__ = [
    "Comparison",
    "Measurement",
    "Options",
    "compare",
    "draw_section",
    "measure",
    "plot",
    "write_report",
]
