"""A comparison as tables and sentences, the same for the terminal and the report."""

from dataclasses import dataclass

from gwbridge.qbo.climate import ClimateDifference
from gwbridge.qbo.comparison import ComparedRun, Comparison, Guard, Subject
from gwbridge.qbo.significance import Difference
from gwbridge.qbo.summary import latitude_name, with_error

_LONGEST_RUN_YEARS = 10_000


@dataclass(frozen=True)
class Table:
    title: str
    header: tuple[str, ...]
    rows: list[list[str]]


def tables(comparison: Comparison) -> list[Table]:
    """Those that have rows."""
    runs, everyone = comparison.runs, [comparison.control, *comparison.runs]
    interval = f"{100 * comparison.confidence:g} % interval"
    found = [
        Table(
            "The QBO",
            ("Run", "Cycles", "Period (months)", "Amplitude (m/s)"),
            [_qbo_row(subject) for subject in everyone],
        ),
        *(
            Table(
                f"{name.capitalize()}, less the control's ({units})",
                ("Run", "Difference", interval, "Significant", "Years to detect"),
                [[run.label, *_difference_row(one)] for run in runs if (one := getattr(run, name))],
            )
            for name, units in (("period", "months"), ("amplitude", "m/s"))
        ),
        *(
            Table(
                f"Zonal-mean {name}, less the control's ({units})",
                ("Run", "RMS", "Control's sd", "Largest", "Significant", "Years to detect"),
                [
                    [r.label, *_climate_row(r.zonal_means[name])]
                    for r in runs
                    if name in r.zonal_means
                ],
            )
            for name, units in (("wind", "m/s"), ("temperature", "K"))
        ),
        Table(
            "The guard",
            ("Run", "Columns", "Flagged", "Fell back", "Shadow relative error"),
            [[one.label, *_guard_row(one.guard)] for one in everyone if one.guard],
        ),
    ]
    return [table for table in found if table.rows]


def conclusion(run: ComparedRun, control: Subject) -> str:
    """The verdict on one run, as a sentence or two."""
    if run.verdict == "qbo_lost":
        sentence = f"The QBO is lost: {run.qbo.reason}."
    elif run.verdict == "consistent":
        sentence = "No difference in the QBO's period or amplitude is detected."
    elif run.verdict == "undecided" and run.qbo.status == control.qbo.status == "no_qbo":
        sentence = "Neither this run nor the control has a QBO."
    elif run.verdict == "undecided":
        sentence = "Too short to tell: the run and the control need two cycles each."
    elif run.period and run.amplitude:
        changes = [
            f"its {name} is {abs(one.value):.2f} {units} {words[one.value > 0]}"
            for name, one, units, words in (
                ("period", run.period, "months", ("shorter", "longer")),
                ("amplitude", run.amplitude, "m/s", ("smaller", "larger")),
            )
            if one.significant
        ]
        sentence = f"The QBO differs: {' and '.join(changes)}."
    else:
        sentence = "This run has a QBO, and the control has none."
    if changed := [name for name, one in run.zonal_means.items() if one.significant_share]:
        sentence += f" The zonal-mean {' and '.join(changed)} differ{'s' * (len(changed) == 1)}."
    return sentence


def warnings(comparison: Comparison) -> list[tuple[str, str]]:
    """Each warning, after the label of its run."""
    found = [(comparison.control.label, text) for text in comparison.control.qbo.warnings]
    for run in comparison.runs:
        found += [(run.label, text) for text in (*run.qbo.warnings, *run.warnings)]
    return found


def _qbo_row(subject: Subject) -> list[str]:
    qbo = subject.qbo
    needs_no_mark = isinstance(subject, ComparedRun) or subject.label == "control"
    return [
        subject.label + ("" if needs_no_mark else " (control)"),
        {"no_qbo": "no QBO", "too_short": "too short"}.get(qbo.status, str(qbo.cycles)),
        with_error(qbo.period_months, qbo.period_se),
        with_error(qbo.amplitude_ms, qbo.amplitude_se),
    ]


def _years(years: float | None, significant: bool) -> str:
    if significant:
        return "-"
    return f"{years:,.0f}" if years and years <= _LONGEST_RUN_YEARS else f"> {_LONGEST_RUN_YEARS:,}"


def _percent(share: float | None) -> str:
    return "-" if share is None else f"{100 * share:.3g} %"


def _guard_row(guard: Guard) -> list[str]:
    shares = (guard.flagged_share, guard.fallback_share, guard.shadow_relative_error)
    return [f"{guard.columns:,}", *map(_percent, shares)]


def _difference_row(one: Difference) -> list[str]:
    return [
        f"{one.value:+.2f}",
        f"{one.low:+.2f} to {one.high:+.2f}",
        "yes" if one.significant else "no",
        _years(one.years_to_detect, one.significant),
    ]


def _climate_row(one: ClimateDifference) -> list[str]:
    details = [
        f"{one.largest_in_sd:+.1f} sd" if one.largest_in_sd is not None else "",
        f"{one.largest_level_hpa:.3g} hPa" if one.largest_level_hpa else "",
        latitude_name(one.largest_latitude or 0.0) if len(one.latitudes) > 1 else "",
    ]
    where = ", ".join(filter(None, details))
    return [
        f"{one.rms:.2f}",
        f"{one.control_sd:.2f}",
        f"{one.largest:+.2f}" + (f" ({where})" if where else ""),
        _percent(one.significant_share),
        _years(one.years_to_detect, one.significant_share > 0),
    ]
