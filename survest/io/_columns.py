"""Tell from the header's names, and from the options, what each column holds."""

from collections.abc import Collection

from survest.exceptions import _unknown_name
from survest.io._names import FLAGS, PAIRS, PLAIN, WEAK, fold, key, role_by_words, tally_of

_WAYS = (("time",), ("lower", "upper"), ("start", "end"))
_EXTRAS = (*FLAGS, "cause", "entry", "weight")
_APART = {"failures", "survivors"}
_INSPECTED = ("lastinspected", "lastinspection", "lastinspectiontime", "lastinspectedtime")


def choose_columns(names: list[str], given: dict[str, str], kept: Collection[int]) -> dict[str, int]:
    """The position of the column for each role. Options come first, and usual names fill the other roles.

    A `kept` column is only a covariate, unless an option gives it a role, or it holds the times or the only events.
    """
    columns = {role: position(names, role, name) for role, name in given.items() if fold(name) != "none"}
    if len(set(columns.values())) < len(columns):
        raise ValueError(f"Two of the options {', '.join('--' + role for role in columns)} name the same column.")
    free = {place: key(name) for place, name in enumerate(names) if name and place not in columns.values()}
    found = {role: [place] for role, place in columns.items()}
    settled = set(given) | set(FLAGS if given.keys() & FLAGS else ())
    for table in (PLAIN, WEAK):
        for place, bare in free.items():
            if (role := table.get(bare)) and role not in settled and not (place in kept and role in _EXTRAS):
                found.setdefault(role, []).append(place)
        settled |= set(found) | ({"event"} if "censored" in found else set())
    for place in sorted(free.keys() & set(kept)) if not settled & {*FLAGS, "cause"} else ():
        if (role := PLAIN.get(free[place], "censored" if free[place] == "cnsr" else "")) in FLAGS:
            found.setdefault(role, []).append(place)
    free = {place: bare for place, bare in free.items() if place not in kept}
    if len(free) == 1 and not found and "time" not in given:
        return {"time": next(iter(free))}
    ages = [place for place, bare in free.items() if bare == "age"]
    if len(ages) == 1 and len(found) == len(names) - 1 and found.keys() <= set(_EXTRAS) and "time" not in given:
        found["time"] = ages  # beside any other column, an age is as likely a covariate
    if not any(found.keys() >= set(way) for way in _WAYS):
        found = _by_longer_names(names, free, settled) | found

    way = _choose_way(names, set(found), set(columns))
    chosen = {role: _only(names, role, found[role]) for role in (*way, *_EXTRAS) if role in found}
    inspected = [place for place, bare in free.items() if bare in _INSPECTED]
    if inspected and "time" in chosen and "lower" not in given:
        chosen["inspected"] = inspected[0]
    return chosen


def _by_longer_names(names: list[str], free: dict[int, str], settled: set[str]) -> dict[str, list[int]]:
    places = {bare: place for place, bare in free.items()}
    for roles, pairs in PAIRS.items():
        for pair in (each.split("/") for each in pairs.split()):
            if places.keys() >= set(pair):
                return {role: [places[bare]] for role, bare in zip(roles, pair, strict=True) if role not in settled}
    times = [place for place, bare in free.items() if bare not in PLAIN and role_by_words(names[place]) == "time"]
    if len(free) > 4:  # among many columns, "week" is as likely to be one of the calendar
        times = [place for place in times if free[place] not in ("day", "week", "month")]
    return {"time": times} if times and "time" not in settled else {}


def _only(names: list[str], role: str, places: list[int]) -> int:
    if len(places) > 1:
        _refuse_two_lists([names[place] for place in places if role == "time"])
        rivals = " and ".join(repr(names[place]) for place in places[:12])
        raise ValueError(f"The columns {rivals} could each be the {role} column. Choose one with --{role}.")
    return places[0]


def _refuse_two_lists(names: list[str]) -> None:
    if len(names) == 2 and {tally_of(key(name).removesuffix("s").removesuffix("time")) for name in names} == _APART:
        raise ValueError(
            f"The columns {names[0]!r} and {names[1]!r} seem to list failures and survivors apart. Put all the times "
            "in one column, and write a survivor's like 120+."
        )


def position(names: list[str], role: str, name: str) -> int:
    """Where the column is that an option names."""
    places = [place for place, each in enumerate(names) if each == name]
    places = places or [place for place, each in enumerate(names) if fold(each) == fold(name)]
    if len(places) > 1:
        raise ValueError(f"{len(places)} columns are called {name!r}. Give the {role} column's number, from 1.")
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
            "or give --decimal ',' if it is one column with decimal commas. In a list, give each time its own line."
        )
    _refuse_two_lists(names)
    shown = ", ".join(repr(name[:40]) for name in names[:12] if name)
    raise ValueError(f"No column of times was found among {shown}. Give {options}.")
