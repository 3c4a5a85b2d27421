"""A formula as factors and terms. formulaic parses it, and says which categories need a reference level."""

import ast
import re
from itertools import product
from typing import Any

import pandas as pd

from survest.data._expressions import column_of, is_constant, read_column
from survest.data._factors import Factor, Term
from survest.data._frames import unknown_column

# Strings are matched only to be passed over. A bare name before "(" or "=" is a function's or a keyword's.
_NAMES = re.compile(r"""'[^']*'|"[^"]*"|`(?P<backticked>[^`]+)`|(?<![\w.])(?P<bare>[^\W\d][\w.]*+)(?!\s*\(|\s*=[^=])""")
_ALIAS = re.compile(r"_column_(\d+)_")
_TREATMENT = ("Treatment", "contr.treatment")


def parse(formula: str, columns: list[str], known: list[str]) -> list[list[Factor]]:
    """The products of factors that a formula asks for. "." stands for the `columns`, and any `known` name may occur."""
    from formulaic import Formula, SimpleFormula
    from formulaic.errors import FormulaicError

    names = list(known)  # formulaic sees aliases, so a name may hold any character, and be backticked or not
    spellings: dict[str, str] = {}

    def alias(match: re.Match[str]) -> str:
        name = match["backticked"] or match["bare"]
        if name is None or (match["bare"] and name not in known):
            return match[0]
        names.extend([] if name in names else [name])
        spellings.setdefault(short := f"_column_{names.index(name)}_", match[0])
        return short

    def as_written(text: str) -> str:
        return _ALIAS.sub(lambda match: spellings.get(match[0], match[0]), text)

    text = _NAMES.sub(alias, formula)
    if "~" in re.sub(r"\(.*\)|\{.*\}", "()", text).strip()[1:]:
        raise ValueError(
            f"The formula {formula!r} has a left-hand side. Give only what follows the ~, and pass the outcome as y."
        )
    available = [f"_column_{names.index(name)}_" for name in columns]
    try:
        parsed = Formula.from_spec(text, context={"__formulaic_variables_available__": available})
    except (FormulaicError, SyntaxError) as error:
        reason = as_written(str(error).partition("\n")[0])
        cure = " A comparison goes inside I(), as in I(age > 65)." * ("<" in reason or ">" in reason or "=" in reason)
        raise ValueError(f"The formula {formula!r} cannot be read: {reason}{cure}") from error
    if not isinstance(parsed, SimpleFormula):
        raise ValueError(f"The formula {formula!r} has several parts. Give one sum of terms for each parameter.")

    def resolve(name: str) -> str:
        name = _ALIAS.sub(lambda match: names[int(match[1])], name)
        if name not in known:
            raise unknown_column(name, known, f"the formula {formula!r}")
        return name

    def factor(given: Any) -> Factor:
        if given.eval_method.value == "lookup":
            return Factor.of_column(resolve(given.expr))
        name = as_written(given.expr)
        if given.eval_method.value == "literal":
            raise ValueError(f"The formula {formula!r} has the constant {name}. Put arithmetic inside I(...).")
        tree, options = _without_c(ast.parse(given.expr, mode="eval").body, name)
        return Factor(name, ast.unparse(_with_columns(tree, resolve)), **options)

    return [[factor(each) for each in term.factors] for term in parsed if str(term) != "1"]


def _with_columns(node: Any, resolve: Any) -> Any:
    """The tree with each name of a column, dotted or not, spelt as Q('name')."""
    if (name := column_of(node)) is not None:
        return read_column(resolve(name))
    if isinstance(node, ast.Name | ast.Attribute):
        return node if is_constant(name := ast.unparse(node)) else read_column(resolve(name))
    for field, child in ast.iter_fields(node):
        if isinstance(child, list):
            setattr(node, field, [_with_columns(each, resolve) for each in child])
        elif isinstance(child, ast.AST) and field != "func":
            setattr(node, field, _with_columns(child, resolve))
    return node


def _without_c(tree: ast.expr, name: str) -> tuple[ast.expr, dict[str, Any]]:
    """What C(...) wraps, and the levels and the reference that it asks for."""
    if not (isinstance(tree, ast.Call) and ast.unparse(tree.func) == "C" and tree.args):
        return tree, {}
    inner, *rest = tree.args
    options: dict[str, Any] = {"categorical": True}
    try:
        for keyword, node in [
            *(("contrasts", each) for each in rest),
            *((each.arg, each.value) for each in tree.keywords),
        ]:
            if keyword == "levels":
                options["levels"] = list(ast.literal_eval(node))
            elif keyword == "contrasts" and isinstance(node, ast.Call) and ast.unparse(node.func) in _TREATMENT:
                given = [*node.args, *(each.value for each in node.keywords)]
                options["reference"] = [ast.literal_eval(each) for each in given[:1]]
            elif ast.unparse(node) not in _TREATMENT:
                raise ValueError(ast.unparse(node))
    except (ValueError, TypeError) as error:
        raise ValueError(
            f"In {name}, categories can only be coded against a reference level. Choose it with "
            "C(column, Treatment('level')), or order the levels with C(column, levels=[...])."
        ) from error
    return inner, options


def key_of(factor: Factor) -> str:
    """A column may be called "log(x)", so the name alone does not tell factors apart."""
    return f"{factor.name}={factor.code}"


def expand(products: list[list[str]], factors: dict[str, Factor]) -> list[Term]:
    """The terms of products of learnt factors, beside an intercept that is not among them."""
    terms = []
    for coded in _codings(products, factors):
        keys = [key for key, _ in coded]
        choices = [factors[key].choices(reduced) for key, reduced in coded]
        for backwards in product(*reversed(choices)):  # the first factor varies fastest, as in R
            names, places = zip(*reversed(backwards), strict=True)
            terms.append(Term(":".join(names), list(zip(keys, places, strict=True))))
    return terms


def _codings(products: list[list[str]], factors: dict[str, Factor]) -> list[list[tuple[str, bool]]]:
    """The products again, with whether each factor must drop its first column to keep the rank full."""
    if all(len(keys) == 1 or not any(factors[key].spans_constant for key in keys) for keys in products):
        return [[(key, True) for key in keys] for keys in products]
    from formulaic import Formula

    aliases = {key: f"f{at}" for at, key in enumerate(factors)}
    keys = {alias: key for key, alias in aliases.items()}
    stand_ins = pd.DataFrame(
        {alias: pd.Categorical([0, 1]) if factors[key].spans_constant else [0.0, 1.0] for key, alias in aliases.items()}
    )
    formula: Any = Formula(" + ".join(":".join(aliases[key] for key in each) for each in products))
    structure = formula.get_model_matrix(stand_ins, context={}).model_spec.structure
    scoped = [each.factors for term in structure for each in term.scoped_terms if each.factors]
    return [[(keys[part.factor.expr], part.reduced) for part in each] for each in scoped]
