"""Find the header, and tell from its names what each column holds."""

import re
import unicodedata

from survest.exceptions import _unknown_name
from survest.io._numbers import is_number

HEAD_ROWS = 100
MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "missing", "-", "--", "–", "—", ".", "?"}
UNITS = "seconds|minutes|hours|days|weeks|months|years|cycles|miles|km|sec|min|hrs|hr|h"

_NAMES = {
    "time": "time times duration durations lifetime lifetimes life survivaltime survtime failuretime eventtime futime "
    "timetofailure timetoevent ttf followup followuptime tenure exit exittime exitage",
    "event": "event events status eventobserved observed failed failure dead death died fustat",
    "censored": "censored iscensored rightcensored suspended suspension alive survived",
    "lower": "lower lowerbound left",
    "upper": "upper upperbound right",
    "entry": "entry entrytime entryage",
    "weight": "weight weights count counts freq frequency quantity qty",
    "start": "start startdate starttime started begin installed installdate entrydate",
    "end": "end enddate endtime ended stop stopdate exitdate",
}
_ROLES = {name: role for role, names in _NAMES.items() for name in names.split()}
# These count only where no column has a plainer name for the same role.
_WEAK = dict.fromkeys(["t", *UNITS.split("|")[:10]], "time") | dict.fromkeys(["e", "state", "outcome"], "event")
_WAYS = (("time",), ("lower", "upper"), ("start", "end"))


def fold(text: str) -> str:
    """Text without its differences of letter case, spacing and Unicode form."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().replace("\u200b", "").split())


def _key(name: str) -> str:
    """A name without its unit or punctuation: "Failure time (h)" gives "failuretime"."""
    # "Weight (kg)" keeps its unit, since it is no count.
    bare = re.sub(r"[(\[](?!(k?g|mg|lbs?|oz|k?hz)[)\]]).*[)\]]$", "", fold(name[:200])).strip()
    bare = re.sub(rf"[ ,_./-]+(in[ _])?({UNITS})$", "", bare)
    return re.sub(r"[ _.?#-]", "", bare)


def is_value(cell: str) -> bool:
    """Whether a cell looks like a number or a date, and so not like a name."""
    return is_number(cell) or bool(re.match(r"\s*(\d+[-/. ]\w+[-/. ]\d\d|[A-Za-z]+ \d\d?, \d{4})", cell))


def role_of(name: str) -> str | None:
    """What a column with this name usually holds."""
    return _ROLES.get(key := _key(name)) or _WEAK.get(key)


def named_header(rows: list[list[str]], given: dict[str, str]) -> int | None:
    """The row with the most known names, among those that name a time."""
    asked = {fold(name): role for role, name in given.items() if not name.isdigit() and fold(name) != "none"}
    ranks = []
    for index, row in enumerate(rows):
        roles = {asked.get(fold(cell)) or role_of(cell) for cell in row} - {None}
        wordy = not any(map(is_number, row))
        if roles & {"time", "lower", "start"} and (wordy or len(roles) > 1):
            below = next((each for each in rows[index + 1 :] if any(each)), [])
            ranks.append((wordy, len(roles), any(cell[:1].isdigit() for cell in below), -index))
    return -max(ranks)[-1] if ranks else None


def find_header(rows: list[list[str]], given: dict[str, str]) -> int:
    """The index of the last row before the data, which is -1 if they start at once."""
    if (index := named_header(rows, given)) is not None:
        return index
    filled = [index for index, row in enumerate(rows) if any(row)]
    first = next((index for index in filled if any(map(is_value, rows[index]))), None)
    if first is None:
        return filled[0] if filled else -1
    return max((index for index in filled if index < first), default=-1)


def column_names(rows: list[list[str]], header: int, given: dict[str, str]) -> list[str]:
    """The header's names, or column numbers if there is none. No row of data may pass for a title or a name."""
    for number, row in enumerate(rows[: max(header, 0)], 1):
        numbers = [is_number(cell) for cell in row if cell]
        if any(numbers[:1]) or sum(numbers) > 1:
            raise ValueError(f"Row {number} holds numbers, but the header is in row {header + 1}. Keep one table only.")
    if header < 0:
        places = {place for row in rows for place, cell in enumerate(row, 1) if cell}
        if not places:
            raise ValueError(f"The file is empty, or its first {HEAD_ROWS} rows are.")
        return [str(place) if place in places else "" for place in range(1, max(places) + 1)]
    filled = [cell for cell in rows[header] if cell]
    if len(filled) == 1 and "time" not in given and not role_of(name := filled[0]) and not name.startswith("#"):
        above = [cell for row in rows[: header + 1] for cell in row if cell]
        if re.search(r"\d", name) or any(fold(cell) in MISSING or cell[0].isdigit() for cell in above):
            raise ValueError(
                f"Row {header + 1}, column 1: {name[:40]!r} is not a number. Correct it, or if it is the name of the "
                f"column, give --time {name[:40]!r}."
            )
    return rows[header]


def choose_columns(names: list[str], given: dict[str, str]) -> dict[str, int]:
    """The position of the column for each role. Options come first, and usual names fill the other roles."""
    columns = {role: _position(names, role, name) for role, name in given.items() if fold(name) != "none"}
    if len(set(columns.values())) < len(columns):
        raise ValueError(f"Two of the options {', '.join('--' + role for role in columns)} name the same column.")
    free = {place: _key(name) for place, name in enumerate(names) if name and place not in columns.values()}
    found = {role: [place] for role, place in columns.items()}
    settled = set(given) | ({"event", "censored"} if given.keys() & {"event", "censored"} else set())
    for table in (_ROLES, _WEAK):
        for place, key in free.items():
            if key in table and table[key] not in settled:
                found.setdefault(table[key], []).append(place)
        settled |= set(found) | ({"event"} if "censored" in found else set())
    if len(free) == 1 and not found and "time" not in given:
        return {"time": next(iter(free))}

    way = _choose_way(names, set(found), set(columns))
    for role in (*way, "event", "censored", "entry", "weight"):
        if len(places := found.get(role, [])) > 1:
            rivals = " and ".join(repr(names[place]) for place in places)
            raise ValueError(f"The columns {rivals} could each be the {role} column. Choose one with --{role}.")
        if places:
            columns[role] = places[0]
    for place, key in free.items():
        _refuse_doubtful(names[place], key, settled)
    return {role: columns[role] for role in (*way, "event", "censored", "entry", "weight") if role in columns}


def _position(names: list[str], role: str, name: str) -> int:
    places = [place for place, each in enumerate(names) if each == name]
    places = places or [place for place, each in enumerate(names) if fold(each) == fold(name)]
    if len(places) > 1:
        raise ValueError(f"{len(places)} columns are called {name!r}. Give --{role} the column's number, from 1.")
    if places:
        return places[0]
    if name.isdecimal() and 0 < int(name) <= len(names):
        return int(name) - 1
    garbled = "" if "".join(names).isascii() else " If the names look garbled, give --encoding."
    raise ValueError(f"{_unknown_name(f'{role} column', name, filter(None, names))}{garbled}")


def _choose_way(names: list[str], found: set[str], given: set[str]) -> tuple[str, ...]:
    """Whether the lifetimes are times, bounds or pairs of dates."""
    ways = [way for way in _WAYS if given & set(way)] or [way for way in _WAYS if found >= set(way)]
    options = ", or ".join(" and ".join(f"--{role}" for role in way) for way in ways or _WAYS)
    if len(ways) > 1:
        raise ValueError(f"The columns give the lifetimes in more than one way. Choose one: give {options}.")
    if ways and found >= set(ways[0]):
        return ways[0]
    if all(name.isdigit() for name in names if name):
        raise ValueError(
            "The file has several columns and no header. Give their numbers, as in --time 1 --event 2, "
            "or give --decimal ',' if it is one column with decimal commas."
        )
    shown = ", ".join(repr(name[:40]) for name in names[:12] if name)
    raise ValueError(f"No column of times was found among {shown}. Give {options}.")


def _refuse_doubtful(name: str, key: str, settled: set[str]) -> None:
    if key in ("cens", "censor", "censoring") and not settled & {"event", "censored"}:
        raise ValueError(
            f"A column called {name!r} marks events in some files and censored rows in others. "
            f"Give --event {name!r} if 1 is an event, or --censored {name!r} if 1 is censored."
        )
    if key == "n" and "weight" not in settled:
        raise ValueError(f"Column {name!r} may count units or number them. Give --weight {name!r} or --weight 'none'.")
