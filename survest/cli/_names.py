"""Families and parameters as users name them."""

import ast
import re
from collections.abc import Sequence

from survest.families import Family, get_family
from survest.families._family import form_of

_MEANINGS = {
    "mu": "log of scale",
    "ln_sigma": "log of shape",
    "rate": "rate",
    "theta": "compounding",
    "tilt": "tilt",
    "cure": "share that never fails",
    "weight": "share of the first part",
    "threshold": "threshold",
}


def family_named(text: str) -> str | Family:
    """A name as it is, or the family of a name with options, such as spline(n_knots=3)."""
    if not (call := re.fullmatch(r"([^()]+)(\(.*\))", text.strip())):
        return text
    try:
        tree = ast.parse(f"family{call[2]}", mode="eval").body
        if not isinstance(tree, ast.Call) or tree.args:
            raise SyntaxError
        # A shell takes the quotes off scale='odds'.
        options = {each.arg: getattr(each.value, "id", None) or ast.literal_eval(each.value) for each in tree.keywords}
    except (SyntaxError, ValueError):
        raise ValueError(f"Cannot read the options in {text!r}. Write them like spline(n_knots=3).") from None
    return get_family(call[1].strip(), **options)  # type: ignore[arg-type]


def families_named(words: Sequence[str] | None) -> str | list[str | Family] | None:
    """The `families` of a search, from words that spaces or commas separate."""
    names = [name.strip() for word in words or () for name in re.findall(r"(?:\(.*?\)|[^,])+", word) if name.strip()]
    if sets := [name.lower() for name in names if name.lower() in ("all", "flexible")]:
        if len(names) > 1:
            raise ValueError(f"--families {sets[0]} is a whole set, so give no other name beside it.")
        return sets[0]
    return list(map(family_named, names)) or None


def meanings(family: Family) -> dict[str, str]:
    """What each parameter means, in a word or a few."""
    found = {}
    for each in form_of(family).parameters:
        usual = "scale" if each.role == "location" else "shape"
        found[each.name] = _MEANINGS.get(each.name, usual)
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
