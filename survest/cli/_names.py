"""Families and parameters as users name them."""

import re
from collections.abc import Sequence

from survest.families import Family, get_family
from survest.families._family import form_of

_MEANINGS = {
    "mu": "log of scale",
    "ln_sigma": "log of shape",
    "mean": "mean",
    "rate": "rate",
    "theta": "compounding",
    "tilt": "tilt",
    "cure": "share that never fails",
    "weight": "share of part 1",
    "threshold": "threshold",
}


def family_named(text: str) -> str | Family:
    """A name as it is, or the family of a name with options, as a ranking shows them: "spline, n_knots=3"."""
    name, *settings = [each.strip() for each in text.split(",") if each.strip()] or [""]
    if odd := [each for each in settings if "=" not in each]:
        raise ValueError(f"{odd[0]!r} is no option like n_knots=3. To rank several families, use 'survest compare'.")
    options = {key.strip(): value.strip() for key, _, value in (each.partition("=") for each in settings)}
    options |= {key: int(value) for key, value in options.items() if value.isdecimal()}  # type: ignore[misc]
    return get_family(name, **options) if options else name


def families_named(words: Sequence[str] | None) -> str | list[str | Family] | None:
    """The `families` of a search, from words that spaces or commas separate. Options follow their family."""
    names = [name.strip() for name in re.split(r",(?![, ]*\w+=)", ",".join(words or ())) if name.strip(" ,")]
    if sets := [name.lower() for name in names if name.lower() in ("all", "flexible")]:
        if len(names) > 1:
            raise ValueError(f"--families {sets[0]} is a whole set, so give no other name beside it.")
        return sets[0]
    return list(map(family_named, names)) or None


def meanings(family: Family) -> dict[str, str]:
    """What each parameter means, in a word or a few."""
    roles, found = {each.name: each.role for each in form_of(family).parameters}, {}
    for name in roles:
        first = name.removesuffix("_2")  # a second component's parameters mean what the first one's do
        if re.fullmatch(r"gamma\d+", name):
            found[name] = "spline coefficient"
        elif first not in roles or re.fullmatch(r".*_\d+", first):
            found[name] = "scale in one piece"
        else:
            meaning = _MEANINGS.get(first, "scale" if roles[first] == "location" else "shape")
            found[name] = meaning + (" of part 2" if first != name else " of part 1" * (f"{name}_2" in roles))
    return found


def held(family: Family, settings: Sequence[tuple[str, float]]) -> dict[str, float] | None:
    """The values of --fixed by parameter. "shape" and "scale" stand for the one parameter that means that."""
    known, named = meanings(family), []
    for name, value in settings:
        if name.removesuffix("_") not in known and (word := name.lower()) in ("shape", "scale"):
            alike = [each for each, meaning in known.items() if word in meaning]
            if len(alike) != 1 or known[alike[0]] != word:
                listing = ", ".join(f"{each} ({meaning})" for each, meaning in known.items())
                raise ValueError(f"In {family.name}, no one parameter is the {word}. Fix one by name: {listing}.")
            name = alike[0]
        named.append((name, value))
    return dict(named) or None
