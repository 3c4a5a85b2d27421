"""What always holds, on every family of the catalogue. Rerun one case with `pytest -m "" -k ITS_NAME`."""

import pytest

from tests.invariants import sameness, soundness
from tests.invariants.cases import is_refusal, quick, wide

COMPARISONS = (
    sameness.empty_rows_change_nothing,
    sameness.spelling_changes_nothing,
    sameness.short_cuts_change_nothing,
    sameness.special_cases_agree,
)
OF_A_FIT = (
    soundness.no_member_fits_better,
    soundness.bounds_are_kept,
    soundness.curves_are_curves,
    soundness.uncertainty_is_sound_or_withheld,
)


def invariants_of(case):
    """A comparison costs more fits, so a case of the wide sweep draws two of them."""
    if is_refusal(case.fitted):
        return [soundness.can_be_looked_at]
    drawn = case.random("comparisons").permutation(COMPARISONS)[: 2 if case.seed else None]
    return [soundness.can_be_looked_at, *drawn, *(() if isinstance(case.fitted, ValueError) else OF_A_FIT)]


@pytest.mark.parametrize("case", [*quick(), *(pytest.param(each, marks=pytest.mark.slow) for each in wide(1))], ids=str)
def test_what_always_holds(case):
    for invariant in invariants_of(case):
        invariant(case)
