"""A comparison as one HTML page that needs no other file."""

import base64
import io
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING

from gwbridge.errors import GwbridgeError
from gwbridge.files import PathLike, write_whole
from gwbridge.qbo import plots, summary
from gwbridge.qbo.comparison import ComparedRun, Comparison
from gwbridge.qbo.report import tables
from gwbridge.qbo.significance import POWER

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def check_report_path(path: PathLike) -> None:
    """Refuse a name that is not a page's, and so might be that of a run's output."""
    if Path(path).suffix.lower() not in (".html", ".htm"):
        raise GwbridgeError(f"Cannot write the report to {path}. End its name with .html.")


def write_report(comparison: Comparison, path: PathLike) -> None:
    """Write the verdicts, tables and figures of a comparison as a self-contained page."""
    check_report_path(path)
    import jinja2

    from gwbridge.qbo.report import drawings

    control = comparison.control
    everyone = [control, *comparison.runs]
    limit = plots.colour_limit(*(subject.qbo for subject in everyone))
    sections = [
        {
            "label": one.label,
            "headline": summary.headline(one.qbo),
            "facts": summary.what_was_used(one.qbo) | summary.further_figures(one.qbo),
            "section": _embedded(plots.section_figure(one.qbo, limit)),
            "zonal_means": isinstance(one, ComparedRun) and _embedded(drawings.zonal_means(one)),
        }
        for one in everyone
    ]
    any_cycles = any(subject.qbo.cycles for subject in everyone)
    template = jinja2.Template(
        files(__package__).joinpath("page.html").read_text(encoding="utf-8"),
        autoescape=True,
        trim_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    page = template.render(
        comparison=comparison,
        conclusions=[(run, tables.conclusion(run, control)) for run in comparison.runs],
        warnings=tables.warnings(comparison),
        tables=tables.tables(comparison),
        overview=any_cycles and _embedded(drawings.overview(comparison)),
        sections=sections,
        power=POWER,
    )
    # A file's name need not be valid UTF-8.
    write_whole(path, page.encode(errors="replace"))


def _embedded(figure: "Figure | None") -> str:
    if figure is None:
        return ""
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=120)
    return "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()
