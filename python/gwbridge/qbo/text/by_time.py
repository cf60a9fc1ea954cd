"""Tables with a row for each time: plain CSV, and the radiosonde record qbo.dat."""

import math
import re
from dataclasses import replace

import numpy as np

from gwbridge.errors import GwbridgeError, suggestion
from gwbridge.qbo.options import Options
from gwbridge.qbo.record import Piece, listed
from gwbridge.qbo.text.dates import read_times
from gwbridge.qbo.text.sheet import Row, Sheet, level_in, number

_MOST_TITLES = 500
_DATE_PARTS = (r"year|yr|yyyy|yy", r"month|mon|mo|mm", r"day|dd", r"hour|hr|hh")
_TIME = re.compile(
    r"(valid_|decimal[ _])?(date|time|datetime|timestamp|t|yymm|yyyymm(dd)?"
    r"|(hour|day|month|year)s?)([ _([].*)?"
)
_LEVEL = re.compile(r"(p|p?lev|level|pfull|pres|pressure(_level)?|hpa)([ _([].*)?")
_WIND = re.compile(r"(u|ua|ucomp|uwnd|qbo|(zonal|eastward|u)?[ _-]?wind)(?![a-z]).*")
_OTHER_WIND = re.compile(r"(v|va|vcomp|vwnd|t|ta|temp[a-z]*)(?![a-z]).*")
_BARE_LEVEL = re.compile(r"(?:u|ua|qbo)?[ _]?(\d+(?:[.,]\d+)?) *([([].*)?")
_FLAGGED_LEVEL = re.compile(r"\d+hpan")


def read_by_time(sheet: Sheet, options: Options) -> Piece:
    titles, header, body = _parts(sheet)
    if sheet.separator == " " and any(map(_FLAGGED_LEVEL.fullmatch, header.cells)):
        body = [_by_position(sheet, header, row) for row in body if row.cells[0].isdigit()]
    headings = header.cells
    times = _time_columns(headings)
    level_column = next((i for i, name in enumerate(headings) if _LEVEL.fullmatch(name)), None)
    winds = _wind_columns(sheet, header, {*times, level_column}, options)
    rows, remarks = _data_rows(sheet, body, len(headings), times, list(winds))
    if not rows:
        raise sheet.fault(header, "no winds follow this header. Check that it was saved whole.")

    stamps = [_stamp([row.cells[column] for column in times]) for row in rows]
    heading = headings[times[0]] if len(times) == 1 else "date"
    months, calendar = read_times(sheet, rows, stamps, heading, options)
    wind = np.array([[sheet.wind(row, row.cells[column]) for column in winds] for row in rows])
    prose = [row.text for row in titles]
    levels = np.array([level_in(prose) if math.isnan(p) else p for p in winds.values()])
    if level_column is not None and len(winds) == 1:
        own_levels = _level_column(sheet, rows, level_column, headings[level_column])
        months, levels, wind = _pivoted(sheet, rows, months, own_levels, wind[:, 0])

    names = [headings[column] for column in winds]
    unit_rows = [row for row in remarks if row.line < rows[0].line]
    below = [row.cells[column] for row in unit_rows for column in winds]
    undated = [str(row.line) for row in remarks if _has_wind(row, list(winds))]
    return Piece(
        name=str(sheet.path),
        variable=names[0] if len(names) == 1 else "a column a level",
        units=sheet.units_in(names + below) or sheet.units_in(prose),
        calendar=calendar,
        months=months,
        levels=levels,
        wind=wind,
        warnings=(f"{sheet.path}: skipped for want of a date: line {listed(undated)}.",)
        if undated
        else (),
    )


def _parts(sheet: Sheet) -> tuple[list[Row], Row, list[Row]]:
    """The titles, the header and the rest."""
    rows = sheet.rows
    candidates = []
    for index, row in enumerate(rows[:_MOST_TITLES]):
        cells = [row.cells[0].lstrip("#% "), *row.cells[1:]]
        if sheet.separator == " " and not cells[0]:
            del cells[0]
        if len(cells) > 1 and (times := _time_columns(cells)):
            # A title can mention the time too, but a header has dates right beneath it.
            beneath = ["".join(one.cells[times[0] :][:1]) for one in rows[index + 1 : index + 4]]
            dated = sum(bool(re.search(r"\d", cell)) for cell in beneath)
            names_wind = any(_WIND.fullmatch(cell) or level_in([cell]) > 0 for cell in cells)
            candidates.append((dated + 1.5 * names_wind, index, cells))
    if candidates:
        _, index, cells = max(candidates, key=lambda candidate: candidate[0])
        return rows[:index], replace(rows[index], cells=cells), rows[index + 1 :]
    for index, row in enumerate(rows[:_MOST_TITLES]):
        if re.match(r"\d+[-/]\d", row.cells[0]):
            above = rows[index - 1]
            if index and len(above.cells) == len(row.cells):
                header = replace(above, cells=["date", *above.cells[1:]])
                return rows[: index - 1], header, rows[index:]
            if len(row.cells) == 2:
                return rows[:index], replace(row, cells=["date", "u"]), rows[index:]
            break
    raise GwbridgeError(
        f"{sheet.path}: found no header that names a time and a wind. "
        "Put one above the data, such as 'date,u' or 'year,month,10hPa,30hPa'."
    )


def _time_columns(headings: list[str]) -> list[int]:
    """The columns of year, month and perhaps day and hour, or else the one column of times."""
    parts = []
    for spellings in _DATE_PARTS:
        found = [i for i, name in enumerate(headings) if re.fullmatch(spellings, name)]
        if not found:
            break
        parts.append(found[0])
    if len(parts) > 1:
        return parts
    if "date" in headings and "time" in headings:
        return [headings.index("date"), headings.index("time")]
    found = [index for index, name in enumerate(headings) if _TIME.fullmatch(name)]
    return sorted(found, key=lambda i: not re.search("date|time|yymm", headings[i]))[:1]


def _stamp(cells: list[str]) -> str:
    """One spelling of a time that is spread over several columns."""
    if len(cells) == 1:
        return cells[0]
    cells = [re.sub(r"[.,]0*$", "", cell) for cell in cells]
    if not cells[0].isdigit():
        return " ".join(cells) if ":" in cells[1] else cells[0]
    return "-".join([cells[0].zfill(4), *cells[1:3]]) + "".join(f" {h}:00" for h in cells[3:])


def _wind_columns(
    sheet: Sheet, header: Row, taken: set[int | None], options: Options
) -> dict[int, float]:
    """The level in hPa, or NaN, of each column of winds."""
    free = {i: name for i, name in enumerate(header.cells) if name and i not in taken}
    levels = {}
    for index, name in free.items():
        bare = _BARE_LEVEL.fullmatch(name)
        levels[index] = level_in([name, f"{bare[1]} hpa" if bare else ""])
    if options.variable:
        wanted = options.variable.lower()
        found = [i for i, name in free.items() if wanted in (name, re.split(r" ?[([]", name)[0])]
        if not found:
            hint = suggestion(wanted, free.values())
            raise sheet.fault(header, f"there is no column '{options.variable}'. {hint}")
    else:
        possible = [index for index, name in free.items() if not _OTHER_WIND.fullmatch(name)]
        found = (
            [index for index in possible if not math.isnan(levels[index])]
            or [index for index in possible if _WIND.fullmatch(free[index])]
            or possible
        )
    distinct = {levels[index] for index in found if not math.isnan(levels[index])}
    if not found or (len(found) > 1 and len(distinct) < len(found)):
        names = listed([free[index] for index in found or free]) or "none"
        raise sheet.fault(
            header, f"cannot tell which column is the zonal wind ({names}). Give --variable."
        )
    return {index: levels[index] for index in found}


def _by_position(sheet: Sheet, header: Row, row: Row) -> Row:
    """A row of qbo.dat. A flag may stand under each heading's N, and the wind two places before."""
    ends = [word.end() for word in re.finditer(r"\S+", header.text.expandtabs())]
    cells = row.cells[:2] + [""] * (len(ends) - 2)
    for word in list(re.finditer(r"\S+", row.text.expandtabs()))[2:]:
        if word.end() + 2 in ends[2:]:
            cells[ends.index(word.end() + 2)] = word[0]
        elif word.end() not in ends or len(word[0]) > 1:
            raise sheet.fault(
                row,
                f"'{word[0]}' is not under a heading, so winds cannot be told from flags. "
                "Restore the fixed widths, or save the table as CSV with a column for each flag.",
            )
    return replace(row, cells=cells)


def _has_wind(row: Row, winds: list[int]) -> bool:
    return any(number(row.cells[column]) is not None for column in winds)


def _data_rows(
    sheet: Sheet, body: list[Row], width: int, times: list[int], winds: list[int]
) -> tuple[list[Row], list[Row]]:
    """The dated rows and the remarks among them, all padded to the header's width."""
    rows, remarks = [], []
    for row in body:
        padded = replace(row, cells=row.cells + [""] * (width - len(row.cells)))
        stamp = padded.cells[times[0]]
        if row.cells[0].startswith("#") and not stamp[:1].isdigit():
            continue
        if not re.search(r"\d", stamp) or not (stamp[0].isdigit() or _has_wind(padded, winds)):
            remarks.append(padded)
        elif len(row.cells) > width or (len(row.cells) < width and sheet.separator == " "):
            raise sheet.fault(
                row,
                f"it has {len(row.cells)} fields under {width} headings. Give each heading one "
                "field, with semicolons between them if the numbers have decimal commas.",
            )
        else:
            rows.append(padded)
    return rows, remarks


def _level_column(sheet: Sheet, rows: list[Row], column: int, heading: str) -> np.ndarray:
    levels = np.array([sheet.wind(row, row.cells[column]) for row in rows])
    if not np.all(levels > 0):
        raise sheet.fault(rows[np.argmin(levels > 0)], "its level is not a pressure. Correct it.")
    in_pascals = re.search(r"(?<![a-z])pa\b", heading) or levels.max() > 1100
    return levels / 100 if in_pascals else levels


def _pivoted(
    sheet: Sheet, rows: list[Row], months: np.ndarray, levels: np.ndarray, winds: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """From a row for each time and level to (times, levels, winds on both)."""
    months, when = np.unique(months, return_inverse=True)
    levels, where = np.unique(levels, return_inverse=True)
    first = np.unique(when * len(levels) + where, return_index=True)[1]
    if len(first) < len(rows):
        repeat = rows[np.setdiff1d(np.arange(len(rows)), first)[0]]
        raise sheet.fault(repeat, "it repeats an earlier time and level. Keep one row for each.")
    if len(months) * len(levels) > 100 * len(rows):
        raise sheet.fault(rows[0], "the levels vary with time. Interpolate to fixed levels first.")
    wind = np.full((len(months), len(levels)), np.nan)
    wind[when, where] = winds
    return months, levels, wind
