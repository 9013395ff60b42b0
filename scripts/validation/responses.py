"""The synthetic responses on which intervals are tried, each with its true value."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from geosample._core.arrays import Floats


@dataclass(frozen=True)
class Unpatterned:
    """A response whose value at each place is an independent draw from a known distribution."""

    draw: Callable[[np.random.Generator, int], Floats]
    mean: float
    statistic: str = "mean"  # or total, or proportion or extent for a class that is marked by 1
    share: float = 1  # of the frame that the subpopulation holds


def _normal(mean: float) -> Callable[[np.random.Generator, int], Floats]:
    return lambda random, n: random.normal(mean, 1, n)


def _lognormal(log_sd: float) -> Unpatterned:
    return Unpatterned(lambda random, n: random.lognormal(0, log_sd, n), np.exp(log_sd**2 / 2))


def _class(share: float, statistic: str = "proportion") -> Unpatterned:
    return Unpatterned(lambda random, n: (random.random(n) < share).astype(float), share, statistic)


#: The responses on which the form of the intervals was chosen.
CHOSEN_ON = {
    "normal": Unpatterned(_normal(4), 4),
    "normal total": Unpatterned(_normal(4), 4, "total"),
    "class of 40%": _class(0.4),
    "class of 5%": _class(0.05),
    "log SD 1": _lognormal(1),
    "log SD 1.4": _lognormal(1.4),
    "60% zeros": Unpatterned(
        lambda random, n: np.where(random.random(n) < 0.4, random.geometric(0.2, n), 0.0), 2
    ),
    "total of a third": Unpatterned(_normal(4), 4, "total", share=1 / 3),
    "mean of 15%": Unpatterned(_normal(4), 4, share=0.15),
}

#: Others, which had no part in that choice.
HELD_OUT = {
    "Student, 5 df": Unpatterned(lambda random, n: random.standard_t(5, n), 0),
    "gamma, shape 0.5": Unpatterned(lambda random, n: random.gamma(0.5, 2, n), 1),
    "Weibull total": Unpatterned(
        lambda random, n: random.weibull(0.7, n), float(special.gamma(1 + 1 / 0.7)), "total"
    ),
    "percent near 100": Unpatterned(lambda random, n: 100 * random.beta(5, 1, n), 500 / 6),
    "clumped counts": Unpatterned(
        lambda random, n: random.poisson(random.lognormal(-0.9, 1.2, n)).astype(float),
        np.exp(-0.18),
    ),
    "Pareto, index 3": Unpatterned(lambda random, n: random.pareto(3, n), 0.5),
    "extent of 10%": _class(0.1, "extent"),
    "extent of 80%": _class(0.8, "extent"),
    "total of a fifth": Unpatterned(lambda random, n: random.gamma(4, 1, n), 4, "total", 0.2),
}
