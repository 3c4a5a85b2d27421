"""Increasing maps of a CDF G to a new CDF F, each with one coordinate. Every transform is a chain of them."""

from collections.abc import Mapping
from functools import cached_property, reduce

import numpy as np

from survest._numerics._derivatives import frozen
from survest._numerics._graph import Value
from survest._numerics._logspace import log1mexp, log_add, log_decay, softplus
from survest.families._law import Law, Tails, normal_quantile, numeric_inverse


class Warp:
    def forward(self, base: Law, s: Value) -> Law:
        """F's law from G's."""
        raise NotImplementedError

    def backward(self, tails: Tails, s: Value) -> Tails:
        """G's tails from F's."""
        raise NotImplementedError

    def tails(self, base: Tails, s: Value) -> Tails:
        return self.forward(Law.of(base, 0.0), s).tails

    def reach(self, base: Tails | None, s: Value) -> Tails | None:
        """F's tails at infinity, from G's; None stands for a law with no cured fraction."""
        return base and self.tails(base, s)


Chain = list[tuple[Warp, Value]]


class Mirrored(Warp):
    """The same map, applied to the survival function."""

    def __init__(self, warp: Warp) -> None:
        self.warp = warp

    def forward(self, base: Law, s: Value) -> Law:
        return self.warp.forward(base.mirrored(), s).mirrored()

    def backward(self, tails: Tails, s: Value) -> Tails:
        return self.warp.backward(tails.mirrored(), s).mirrored()


class Power(Warp):
    """F = G^power, with s = log power."""

    def forward(self, base: Law, s: Value) -> Law:
        tails = Tails.of_hazard(s + base.tails.mirrored().log_cumulative_hazard).mirrored()
        log_reverse_hazard = base.log_reverse_hazard + s
        return base.reshaped(tails, log_reverse_hazard + tails.log_cdf)._replace(log_reverse_hazard=log_reverse_hazard)

    def backward(self, tails: Tails, s: Value) -> Tails:
        return self.tails(tails, -s)


class Tilt(Warp):
    """The odds of F are eˢ times those of G. This is also the geometric series, with s = log(1 − theta)."""

    def forward(self, base: Law, s: Value) -> Law:
        log_pdf = base.log_pdf + s - 2 * log_add(s + base.log_cdf, base.log_sf)
        return base.reshaped(Tails.of_logit(base.tails.logit + s), log_pdf)

    def backward(self, tails: Tails, s: Value) -> Tails:
        return Tails.of_logit(tails.logit - s)


class Probit(Warp):
    """The normal score of F is that of G, plus s."""

    def forward(self, base: Law, s: Value) -> Law:
        score = normal_quantile(base.tails)
        return base.reshaped(Law.normal(score + s).tails, base.log_pdf - s * (score + 0.5 * s))

    def backward(self, tails: Tails, s: Value) -> Tails:
        return self.tails(tails, -s)


class OddsPower(Warp):
    """The odds of F are those of G to the power eˢ."""

    def forward(self, base: Law, s: Value) -> Law:
        new = Law.logistic(np.exp(s) * base.tails.logit)
        log_slope = s + log_add(base.log_hazard, base.log_reverse_hazard)
        return Law(*new.tails, *(each + log_slope for each in new[2:]))

    def backward(self, tails: Tails, s: Value) -> Tails:
        return Tails.of_logit(np.exp(-s) * tails.logit)


def _parts(x: Value, sign_of: Value) -> tuple[Value, Value]:
    """The positive and negative parts of an x that has the sign of `sign_of`, with derivatives that agree at 0."""
    return np.where(sign_of > 0, x, 0.0), np.where(sign_of > 0, 0.0, -x)


class Poisson(Warp):
    """F = (exp(theta·G) − 1)/(exp(theta) − 1), with s = theta."""

    def forward(self, base: Law, s: Value) -> Law:
        (up, down), cdf, sf = _parts(s, s), np.exp(base.log_cdf), np.exp(base.log_sf)
        size = up + down
        log_cdf = base.log_cdf - up * sf + log_decay(size * cdf) - log_decay(size)
        log_sf = base.log_sf - down * cdf + log_decay(size * sf) - log_decay(size)
        return base.reshaped(Tails.balanced(log_cdf, log_sf), base.log_pdf - up * sf - down * cdf - log_decay(size))

    def backward(self, tails: Tails, s: Value) -> Tails:
        return Logarithmic().tails(tails, s)


class WidePoisson(Warp):
    """The same with s = asinh theta, however large.

    A huge theta matters only through its product with a tiny tail of G, so part of it can go into that tail.
    """

    @staticmethod
    def _split(s: Value) -> tuple[Value, Value, Value]:
        """A theta whose square a float can hold, and the logs of what is left for G and for 1 − G."""
        left_over = frozen(s - np.clip(s, -300.0, 300.0))
        return np.sinh(s - left_over), np.maximum(-left_over, 0.0), np.maximum(left_over, 0.0)

    def forward(self, base: Law, s: Value) -> Law:
        theta, early, late = self._split(s)
        tails = np.minimum(base.log_cdf + early, 50.0), np.minimum(base.log_sf + late, 50.0)
        return Poisson().forward(Law(*tails, base.log_pdf + (early + late), *base[3:]), theta)

    def backward(self, tails: Tails, s: Value) -> Tails:
        theta, early, late = self._split(s)
        log_cdf, log_sf = Poisson().backward(tails, theta)
        return Tails(log_cdf - early, log_sf - late)


class Logarithmic(Warp):
    """F = log(1 − theta·G)/log(1 − theta), with s = log(1 − theta). It is the inverse of `Poisson`."""

    def forward(self, base: Law, s: Value) -> Law:
        early = log_add(s + base.log_cdf, base.log_sf)  # s·F
        late = -log_add(base.log_cdf, base.log_sf - s)  # s·S
        sign = np.where(s > 0, 1.0, -1.0)
        rise, fall, total = _parts(late, s)[0], _parts(early, s)[1], log_decay(sign * s)
        log_cdf = base.log_cdf + rise + total - log_decay(sign * early)
        log_sf = base.log_sf + fall + total - log_decay(sign * late)
        return base.reshaped(Tails.balanced(log_cdf, log_sf), base.log_pdf + rise + fall + total)

    def backward(self, tails: Tails, s: Value) -> Tails:
        return Poisson().tails(tails, s)


class Polynomial(Warp):
    """F = Σ aₙ(theta·G)ⁿ/Σ aₙthetaⁿ, with s = log theta: a mixture of powers of G."""

    def __init__(self, coefficients: Mapping[int, float]) -> None:
        self.coefficients = coefficients

    def forward(self, base: Law, s: Value) -> Law:
        log_terms = [np.log(a) + n * s for n, a in self.coefficients.items()]
        log_total = reduce(log_add, log_terms)
        powers = [Power().forward(base, float(np.log(n))) for n in self.coefficients]
        log_cdf, log_sf, log_pdf = (
            reduce(log_add, (term - log_total + law[field] for term, law in zip(log_terms, powers, strict=True)))
            for field in range(3)
        )
        return base.reshaped(Tails.balanced(log_cdf, log_sf), log_pdf, float(np.log(min(self.coefficients))))

    @cached_property
    def _inverse(self) -> Value:
        return numeric_inverse(lambda logit, s: self.forward(Law.logistic(logit), s), 1)

    def backward(self, tails: Tails, s: Value) -> Tails:
        return Tails.of_logit(self._inverse(tails, tails.logit, s))


class Cured(Warp):
    """F = (1 − cure)·G, with s = logit cure."""

    def forward(self, base: Law, s: Value) -> Law:
        log_cdf = base.log_cdf - softplus(s)
        tails = Tails.balanced(log_cdf, log_add(s, base.log_sf) - softplus(s))
        return Law.of(tails, base.log_pdf - softplus(s))._replace(log_reverse_hazard=base.log_reverse_hazard)

    def backward(self, tails: Tails, s: Value) -> Tails:
        log_sf = tails.log_sf + softplus(s) + log1mexp(np.minimum(-softplus(-s) - tails.log_sf, 0.0))
        return Tails.balanced(tails.log_cdf + softplus(s), log_sf)

    def reach(self, base: Tails | None, s: Value) -> Tails:
        return super().reach(base, s) or Tails.of_logit(-s)


class BoundedHazard(Warp):
    """S = exp(−beta·G), with s = log beta."""

    def forward(self, base: Law, s: Value) -> Law:
        law = Law.of_hazard(s + base.log_cdf, s + base.log_pdf)
        return base.reshaped(law.tails, law.log_pdf)._replace(log_hazard=law.log_hazard)

    def backward(self, tails: Tails, s: Value) -> Tails:
        log_cdf = np.minimum(tails.log_cumulative_hazard - s, 0.0)
        return Tails(log_cdf, log1mexp(log_cdf))

    def reach(self, base: Tails | None, s: Value) -> Tails:
        return super().reach(base, s) or Tails.of_hazard(s)
