"""The baseline families, each as a standard law of z = (log t − location)/spread. Shapes arrive as coordinates."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from survest._numerics import _logf, _loggamma
from survest._numerics._derivatives import LOG_ROOT_TWO_PI
from survest._numerics._graph import Value
from survest._numerics._logspace import (
    LOG_HALF,
    exp_remainder,
    log1mexp,
    log_add,
    log_expm1_exp,
    log_exprel,
    log_failed,
    log_softplus,
    softplus,
)
from survest.families._family import Family
from survest.families._law import Law, Tails, normal_log_hazard, normal_quantile
from survest.families._parameters import REAL, WALL, Parameter, exponent, rate, scale


class Builtin(Family):
    """A family written in coordinates. It has no cured fraction unless it says so."""

    _shift_effect: str | None = None  # the effect that only shifts z, by 1/`_power` of its size
    _power = 1.0

    def _absorbed(self, effect: str, raw: Sequence[Value], eta: Value) -> list[Value] | None:
        if effect != self._shift_effect:
            return super()._absorbed(effect, raw, eta)
        location, log_spread, *shapes = raw
        return [location - np.exp(log_spread) * eta / self._power, log_spread, *shapes]

    def _reach(self, *shapes: Value) -> Tails | None:
        return None


class Weibull(Builtin):
    _parameters: tuple[Parameter, ...] = (scale("lambda"), exponent("rho"))
    _percentile_pairs = np.array([[0.39777, 0.82111], [0.1673068, 0.97366352]])
    _shift_effect: str | None = "hazard"

    @property
    def _is_weibull(self) -> bool:  # type: ignore[override]
        return type(self) is Weibull

    def _law(self, z: Value, *shapes: Value) -> Law:
        return Law.of_hazard(self._power * z, self._power * z + float(np.log(self._power)))

    def _quantile(self, tails: Tails, *shapes: Value) -> Value:
        return tails.log_cumulative_hazard / self._power


class Exponential(Weibull):
    _parameters = (scale("lambda"),)


class Rayleigh(Weibull):
    _parameters = (scale(),)
    _power = 2.0


class Frechet(Weibull):
    _parameters: tuple[Parameter, ...] = (scale(), exponent())
    _percentile_pairs = 1 - Weibull._percentile_pairs[:, ::-1]
    _shift_effect = None

    def _law(self, z: Value, *shapes: Value) -> Law:
        return super()._law(-z).mirrored()

    def _quantile(self, tails: Tails, *shapes: Value) -> Value:
        return -super()._quantile(tails.mirrored())


class InverseExponential(Frechet):
    _parameters = (scale("rate"),)


class InverseRayleigh(Frechet):
    _parameters = (Parameter("rate", role="location", sign=0.5),)
    _power = 2.0


class InverseWeibull(Frechet):
    _parameters = (scale("rate"), exponent())

    # rate = scale^shape, which can overflow while its logarithm is sound.
    def _to_raw(self, linked: Sequence[Value]) -> list[Value]:
        return [linked[0] * np.exp(-linked[1]), -linked[1]]

    def _to_linked(self, raw: Sequence[Value]) -> list[Value]:
        return [raw[0] * np.exp(-raw[1]), -raw[1]]


class LogNormal(Builtin):
    _parameters = (Parameter("mu", REAL, "location"), Parameter("sigma", role="spread"))
    _shift_effect = "probit"

    def _law(self, z: Value, *shapes: Value) -> Law:
        return Law.normal(z)

    def _quantile(self, tails: Tails, *shapes: Value) -> Value:
        return normal_quantile(tails)


class LogLogistic(Builtin):
    _parameters = (scale("alpha"), exponent("beta"))
    _shift_effect = "odds"

    def _law(self, z: Value, *shapes: Value) -> Law:
        return Law.logistic(z)

    def _quantile(self, tails: Tails, *shapes: Value) -> Value:
        return tails.logit


def _log_gamma_law(w: Value, lam: Value, log_slope: Value) -> Law:
    tails = _loggamma.log_survival(-w, -lam), _loggamma.log_survival(w, lam)
    rates = _loggamma.log_density(w, lam), _loggamma.log_hazard(w, lam), _loggamma.log_hazard(-w, -lam)
    return Law(*tails, *(each + log_slope for each in rates))


def _rough_log_gamma_quantile(tails: Tails, lam: Value, p: Value = 0.0) -> Value:
    """Right at λ = 0 (normal) and as λ → ±∞ (exponential), and increasing in between. With p, for the log-F law."""
    root = np.sqrt(1 + lam * lam + 2 * p)
    exponential = 0.5 * ((root + lam) * tails.log_cdf - (root - lam) * tails.log_sf)
    return (normal_quantile(tails) + (root - 1) * exponential) / root


class GeneralizedGamma(Builtin):
    _parameters: tuple[Parameter, ...] = (
        Parameter("mu", REAL, "location"),
        Parameter("ln_sigma", REAL, "spread"),
        Parameter("lambda", REAL, starts=(0.0, -1.2, 1.2, -2.5, 2.5), wall=5.0),
    )

    def _law(self, z: Value, *shapes: Value) -> Law:
        return _log_gamma_law(z, np.sinh(shapes[0]), 0.0)

    def _rough_quantile(self, tails: Tails, *shapes: Value) -> Value:
        return _rough_log_gamma_quantile(tails, np.sinh(shapes[0]))

    def _quantile(self, tails: Tails, *shapes: Value) -> Value:
        return self._solve(tails, self._rough_quantile(tails, *shapes), *shapes)


class GeneralizedF(GeneralizedGamma):
    _parameters = (
        Parameter("mu", REAL, "location"),
        Parameter("sigma", role="spread"),
        Parameter("q", REAL, starts=(0.0, -1.2, 1.2), wall=5.0),
        Parameter("p", starts=(-WALL, 0.0, 3.0)),
    )

    def _law(self, z: Value, *shapes: Value) -> Law:
        q, p = np.sinh(shapes[0]), np.exp(shapes[1])
        tails = _logf.log_survival(-z, -q, p), _logf.log_survival(z, q, p)
        return Law(*tails, _logf.log_density(z, q, p), _logf.log_hazard(z, q, p), _logf.log_hazard(-z, -q, p))

    def _rough_quantile(self, tails: Tails, *shapes: Value) -> Value:
        return _rough_log_gamma_quantile(tails, np.sinh(shapes[0]), np.exp(shapes[1]))


class Gamma(GeneralizedGamma):
    _parameters = (Parameter("shape", starts=(0.0, 3.0)), scale())

    def _law(self, z: Value, *shapes: Value) -> Law:
        (log_shape,) = shapes
        lam = np.exp(-0.5 * log_shape)
        return _log_gamma_law((z - log_shape) / lam, lam, 0.5 * log_shape)

    def _rough_quantile(self, tails: Tails, *shapes: Value) -> Value:
        lam = np.exp(-0.5 * shapes[0])
        return shapes[0] + lam * _rough_log_gamma_quantile(tails, lam)


class Gompertz(Builtin):
    """With x = rate·t and growth = shape/rate, the hazard of x is exp(growth·x)."""

    _parameters: tuple[Parameter, ...] = (Parameter("shape", REAL, starts=(0.0, -0.3, 2.5)), rate())
    _hazard_factor = 1

    def _law(self, z: Value, *shapes: Value) -> Law:
        exponent = self._growth(*shapes) * np.exp(z)
        return Law.of_hazard(z + log_exprel(exponent), z + exponent)

    def _quantile(self, tails: Tails, *shapes: Value) -> Value:
        product = -self._growth(*shapes) * tails.log_sf
        return np.where(product > -1, tails.log_cumulative_hazard - log_exprel(np.log1p(product)), np.inf)

    def _reach(self, *shapes: Value) -> Tails | None:
        # A huge finite hazard stands for infinity, whose derivatives would be NaN.
        return Tails.of_hazard(np.where(shapes[0] < 0, -np.log(-self._growth(*shapes)), 300.0))

    def _growth(self, *shapes: Value) -> Value:
        return np.sinh(shapes[0])

    def _to_raw(self, linked: Sequence[Value]) -> list[Value]:
        return [-linked[1], 0.0, np.arcsinh(linked[0] * np.exp(-linked[1]))]

    def _to_linked(self, raw: Sequence[Value]) -> list[Value]:
        return [np.sinh(raw[2]) * np.exp(-raw[0]), -raw[0]]


class ProperGompertz(Gompertz):
    """The Gompertz with a positive shape, which alone can be inverted."""

    _parameters = (Parameter("shape"), rate())

    def _reach(self, *shapes: Value) -> None:
        return None

    def _growth(self, *shapes: Value) -> Value:
        return np.exp(shapes[0])

    def _to_raw(self, linked: Sequence[Value]) -> list[Value]:
        return [-linked[1], 0.0, linked[0] - linked[1]]

    def _to_linked(self, raw: Sequence[Value]) -> list[Value]:
        return [raw[2] - raw[0], -raw[0]]


class Burr12(Builtin):
    _parameters: tuple[Parameter, ...] = (exponent("c"), Parameter("k"), scale())

    def _law(self, z: Value, *shapes: Value) -> Law:
        (log_k,) = shapes
        return Law.of_hazard(log_k + log_softplus(z), log_k - softplus(-z))

    def _quantile(self, tails: Tails, *shapes: Value) -> Value:
        return log_expm1_exp(tails.log_cumulative_hazard - shapes[0])


class Lomax(Burr12):
    _parameters = (Parameter("shape", starts=(0.0, -2.0, 2.0, 6.0)), scale())


class Pareto(Builtin):
    _parameters = (exponent(), scale())
    _threshold, _hazard_factor = 1, 0

    def _law(self, z: Value, *shapes: Value) -> Law:
        # Below the threshold the log CDF is hugely negative but finite, which keeps a transform's derivatives at 0.
        log_hazard = np.where(z >= 0, 0.0, -np.inf)
        law = Law.of_hazard(np.where(z > 0, np.log(z), -1e30), log_hazard)
        log_sf = np.where(z >= 0, -z, 0.0)
        return law._replace(log_sf=log_sf, log_pdf=log_hazard + log_sf)

    def _quantile(self, tails: Tails, *shapes: Value) -> Value:
        return -tails.log_sf


class Lindley(Builtin):
    _parameters = (Parameter("rate"),)

    def _law(self, z: Value, *shapes: Value) -> Law:
        (log_rate,) = shapes
        log_v = z - softplus(-log_rate)  # v = rate·t/(1 + rate), and H = rate·v + v − log(1 + v)
        log1p_v = softplus(log_v)
        log_excess = np.where(log_v < 40, 2 * log_softplus(log_v) + np.log(exp_remainder(log1p_v)), log_v)
        return Law.of_hazard(log_add(log_rate + log_v, log_excess), log_rate + log_v + softplus(z) - log1p_v)

    def _quantile(self, tails: Tails, *shapes: Value) -> Value:
        return self._solve(tails, tails.log_cumulative_hazard - shapes[0], *shapes)


class Chen(Builtin):
    _parameters = (Parameter("rate"), exponent())
    _hazard_factor = 0

    def _law(self, z: Value, *shapes: Value) -> Law:
        return Law.of_hazard(shapes[0] + log_expm1_exp(z), shapes[0] + z + np.exp(z))

    def _quantile(self, tails: Tails, *shapes: Value) -> Value:
        return log_softplus(tails.log_cumulative_hazard - shapes[0])


class NadarajahHaghighi(Builtin):
    _parameters = (Parameter("shape", starts=(0.0, -1.5, 2.0, -4.0, 6.0)), rate())

    def _law(self, z: Value, *shapes: Value) -> Law:
        (log_shape,) = shapes
        inner = log_shape + log_softplus(z)
        return Law.of_hazard(np.exp(inner) + log_failed(inner), log_shape + np.exp(inner) - softplus(-z))

    def _quantile(self, tails: Tails, *shapes: Value) -> Value:
        return log_expm1_exp(log_softplus(tails.log_cumulative_hazard) - shapes[0])


class GeneralizedHalfNormal(Builtin):
    _parameters: tuple[Parameter, ...] = (exponent(), scale())
    _log_peak = -LOG_HALF - LOG_ROOT_TWO_PI

    def _law(self, z: Value, *shapes: Value) -> Law:
        x = np.exp(z)
        log_cdf = np.where(z < -20, z + self._log_peak, np.log(special.erf(np.sqrt(0.5) * x)))
        law = Law.of(Tails.balanced(log_cdf, special.log_ndtr(-x) - LOG_HALF), z + self._log_peak - 0.5 * x * x)
        return law._replace(log_hazard=z + normal_log_hazard(x))

    def _quantile(self, tails: Tails, *shapes: Value) -> Value:
        early = np.log(np.sqrt(2) * special.erfinv(np.exp(tails.log_cdf)))
        early = np.where(tails.log_cdf < -20, tails.log_cdf - self._log_peak, early)
        return np.where(tails.logit < 0, early, np.log(-special.ndtri_exp(tails.log_sf + LOG_HALF)))


class HalfNormal(GeneralizedHalfNormal):
    _parameters = (scale(),)


class BirnbaumSaunders(Builtin):
    _parameters = (Parameter("shape", starts=(0.0, -2.0, 2.0)), scale())

    def _law(self, z: Value, *shapes: Value) -> Law:
        law = Law.normal(2 * np.sinh(0.5 * z) * np.exp(-shapes[0]))
        log_slope = log_add(0.5 * z, -0.5 * z) + LOG_HALF - shapes[0]
        return Law(*law.tails, *(each + log_slope for each in law[2:]))

    def _quantile(self, tails: Tails, *shapes: Value) -> Value:
        return 2 * np.arcsinh(0.5 * np.exp(shapes[0]) * normal_quantile(tails))


class InverseGaussian(Builtin):
    """With R as Mills' ratio, F = φ(a)·(R(−a) + R(b)) and S = φ(a)·(R(a) − R(b)). The coordinate is log(shape/mean)."""

    _parameters = (scale("mean"), Parameter("shape", starts=(0.0, -4.0, 4.0)))

    def _law(self, z: Value, *shapes: Value) -> Law:
        log_half_gap, middle = 0.5 * (shapes[0] - z), np.exp(0.5 * (shapes[0] + z))
        a, b = 2 * np.exp(0.5 * shapes[0]) * np.sinh(0.5 * z), middle + np.exp(log_half_gap)
        normal, at_b = Law.normal(a), normal_log_hazard(b)
        # Where a and b are close, the difference of their ratios is its slope in the middle.
        series = (1 - 2 / middle**2 + 10 / middle**4) / middle
        slope = np.where(middle > 100, series, np.exp(normal_log_hazard(middle)) - middle)
        is_close = np.exp(log_half_gap) < 1e-5 * (1 + middle)
        close = log_half_gap - LOG_HALF + np.log(slope)
        late = np.where(is_close, log_failed(close), log1mexp(normal.log_hazard - at_b))
        early = softplus(normal.log_reverse_hazard - at_b)
        tails = Tails.balanced(normal.log_cdf + early, normal.log_sf + late)
        rates = normal.log_pdf, normal.log_hazard - late, normal.log_reverse_hazard - early
        return Law(*tails, *(each + log_half_gap for each in rates))

    def _rough_quantile(self, tails: Tails, *shapes: Value) -> Value:
        """F is Φ(a) for a large shape, and twice that for a small one."""
        log_excess = -softplus(0.5 * shapes[0])
        normal = Tails(tails.log_cdf - softplus(log_excess), log_add(log_excess, tails.log_sf) - softplus(log_excess))
        return 2 * np.arcsinh(0.5 * np.exp(-0.5 * shapes[0]) * normal_quantile(normal))

    def _quantile(self, tails: Tails, *shapes: Value) -> Value:
        return self._solve(tails, self._rough_quantile(tails, *shapes), *shapes)

    def _to_raw(self, linked: Sequence[Value]) -> list[Value]:
        return [linked[0], 0.0, linked[1] - linked[0]]

    def _to_linked(self, raw: Sequence[Value]) -> list[Value]:
        return [raw[0], raw[2] + raw[0]]
