"""Five classic samples, each a frame with the columns ``time`` and ``event``."""

from importlib.resources import files as _files

import pandas as pd

__all__ = ["load_ball_bearings", "load_guinea_pigs", "load_head_neck_cancer", "load_repair_times", "load_toy_prices"]


def _load(name: str) -> pd.DataFrame:
    with _files(__name__).joinpath(f"{name}.csv").open() as file:
        return pd.read_csv(file)


def load_guinea_pigs() -> pd.DataFrame:
    """Days that 72 guinea pigs survived after infection with tubercle bacilli. From Bjerkedal (1960).

    Examples
    --------
    >>> load_guinea_pigs().shape
    (72, 2)
    """
    return _load("guinea_pigs")


def load_toy_prices() -> pd.DataFrame:
    """Prices of 31 children's toys in a craft shop, April 1991: skewed, but not lifetimes. From The Open University."""
    return _load("toy_prices")


def load_ball_bearings() -> pd.DataFrame:
    """Millions of revolutions to failure of 23 ball bearings, as given in Lawless (2003)."""
    return _load("ball_bearings")


def load_repair_times() -> pd.DataFrame:
    """Hours taken by 46 repairs of an airborne transceiver, as given in Lawless (2003)."""
    return _load("repair_times")


def load_head_neck_cancer() -> pd.DataFrame:
    """Days that 44 patients with head and neck cancer survived. Usually credited to Efron (1988).

    This is the version that circulates in the distribution literature, which has no censoring flags.
    """
    return _load("head_neck_cancer")
