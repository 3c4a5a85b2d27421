"""Distributions made from other distributions."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import special

from survest._numerics._parallel import generator
from survest.families._curves import quiet
from survest.families._distribution import Distribution, Member
from survest.families._law import Law, Tails


class OrderStatistic(Distribution):
    """The k-th smallest of n lifetimes."""

    def __init__(self, base: Distribution, k: int, n: int) -> None:
        self._base, self._k, self._n = base, k, n
        self._ranks = k, n - k + 1  # from below and from above

    def _tails(self, base: Tails) -> Tails:
        def log_beta_cdf(a: int, b: int, log_x: np.ndarray, log_rest: np.ndarray) -> np.ndarray:
            direct = np.log(special.betainc(a, b, np.exp(log_x)))
            tiny = np.where(direct < -500, np.exp(log_x), 0.0)
            series = a * log_x + b * log_rest + np.log(special.hyp2f1(a + b, 1, a + 1, tiny) / a) - special.betaln(a, b)
            return np.where(direct < -500, series, direct)

        below, above = self._ranks
        return Tails.balanced(log_beta_cdf(below, above, *base), log_beta_cdf(above, below, *base.mirrored()))

    def _logs(self, y: np.ndarray, *fields: str) -> list[np.ndarray]:
        base, (below, above) = Law(*self._base._logs(y, *Law._fields)), self._ranks
        others = sum((rank - 1) * tail for rank, tail in zip(self._ranks, base.tails, strict=True) if rank > 1)
        log_pdf = base.log_pdf + others - special.betaln(below, above)
        law = base.reshaped(self._tails(base.tails), log_pdf, np.log(below), np.log(above))
        return [getattr(law, field) for field in fields]

    def _limit(self) -> Tails:
        return self._tails(self._base._limit())

    def _invert(self, tails: Tails, guess: Any = 0.0) -> np.ndarray:
        (below, above), (cdf, sf) = self._ranks, np.exp(tails)
        base = np.log(special.betaincinv(below, above, cdf)), np.log(special.betaincinv(above, below, sf))
        return self._base._log_quantile(Tails.balanced(*base))

    def __repr__(self) -> str:
        return f"{self._base!r}.order_statistic({self._k}, {self._n})"


class Mixture(Distribution):
    """A weighted mixture of distributions: models averaged by their weights."""

    def __init__(self, parts: Sequence[Distribution], weights: np.ndarray) -> None:
        self._parts, self._weights = parts, weights / weights.sum()

    def _gather(self, ask: Any) -> np.ndarray:
        """`ask(part)`, a list of arrays, for every part: (answers, parts, points)."""
        return np.stack([np.reshape(answers := ask(part), (len(answers), -1)) for part in self._parts], axis=1)

    def _logs(self, y: np.ndarray, *fields: str) -> list[np.ndarray]:
        chunks = np.array_split(y.ravel(), 1 + y.size * len(self._weights) // 50_000)
        return list(np.hstack([self._mixed(chunk, fields) for chunk in chunks]).reshape(len(fields), *y.shape))

    def _mixed(self, y: np.ndarray, fields: tuple[str, ...]) -> np.ndarray:
        needed = ("log_pdf",) if fields == ("log_pdf",) else Law._fields[: 2 if fields[-1] in Tails._fields else 5]
        parts = dict(zip(needed, self._gather(lambda part: part._logs(y, *needed)), strict=True))
        mixed = {field: self._mean(parts[field]) for field in needed[:3]}
        for rate, tail in (("log_hazard", "log_sf"), ("log_reverse_hazard", "log_cdf")):
            if rate in parts:  # each part counts as much as it holds of the units at risk
                share = parts[tail] - parts[tail].max(axis=0)
                mixed[rate] = self._mean(np.where(share > -np.inf, parts[rate] + share, share)) - self._mean(share)
        if "log_sf" in mixed:
            mixed |= Tails.balanced(mixed["log_cdf"], mixed["log_sf"])._asdict()
        return np.array([mixed[field] for field in fields])

    def _mean(self, logs: np.ndarray) -> np.ndarray:
        logs = np.where(np.isnan(logs), -np.inf, logs)
        top = np.nan_to_num(logs.max(axis=0), neginf=0.0)
        return top + np.log(self._weights @ np.exp(logs - top))

    def _limit(self) -> Tails:
        return Tails.balanced(*(self._mean(each)[0] for each in self._gather(lambda part: part._limit())))

    def _invert(self, tails: Tails, guess: Any = 0.0) -> np.ndarray:
        heaviest = self._part(int(self._weights.argmax()))
        return super()._invert(tails, heaviest._log_quantile(tails))

    def _part(self, index: Any) -> Distribution:
        return self._parts[index]

    def __repr__(self) -> str:
        return f"<Distribution: a mixture of {len(self._weights)} laws>"


class Predictive(Mixture):
    """One family, mixed over weighted draws of its coordinates."""

    def __init__(self, family: Any, raw: np.ndarray, weights: np.ndarray) -> None:
        # A chain that stays put repeats a draw, and a weight can underflow: neither is worth computing.
        fresh = np.flatnonzero(np.r_[True, (raw[1:] != raw[:-1]).any(axis=1)])
        weights = np.add.reduceat(weights, fresh)
        self._family, self._raw = family, raw[fresh][weights > 0]
        super().__init__([Member(family, self._raw.T[:, :, None])], weights[weights > 0])

    def _gather(self, ask: Any) -> np.ndarray:
        return np.array(ask(self._parts[0]))

    def _part(self, index: Any) -> Distribution:
        return Member(self._family, np.moveaxis(self._raw[index], -1, 0))

    @quiet
    def mode(self) -> float:
        """The peak of the density. A spike at 0 that a few stray draws make, and that holds no mass, is not one."""
        first, last = np.log(self.ppf(np.array([0.001, 0.99]) * (1 - self.cure_fraction())))
        grid = np.linspace(first, last, 100)
        y = self._peak(grid)[0]
        return float(np.exp(y)) if grid[1] < y < grid[-2] else super().mode()

    def _drawn(self, random: np.random.Generator, size: Any = None) -> Distribution:
        return self._part(random.choice(len(self._raw), size, p=self._weights))

    def rvs(self, size: int | tuple[int, ...] | None = None, random_state: Any = None) -> Any:
        """Random lifetimes, each from a draw of its own."""
        random = generator(random_state)
        return self._drawn(random, size).rvs(size, random)
