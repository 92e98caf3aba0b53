"""The same questions, put to each family about one column of values."""

import jax.numpy as jnp
import numpy as np

import jaxrank as jr


def _cycle(values, length):
    return np.arange(len(values)) % length


def _thirds(values):
    rows = getattr(values, "iloc", values)
    return [rows[start::3] for start in range(3)]


FITS = {
    "rss": lambda values: jr.rss.fit(values, 1 + _cycle(values, 4) % 3, set_size=3),
    "lstats": lambda values: jr.lstats.fit(values, np.arange(len(values)) // 2),
    "rr": lambda values: jr.rr.fit(values, sample=_cycle(values, 2), probabilities=[0.8, 0.2]),
}
_LOCATIONS = {
    "mean": lambda fit: fit.mean(),
    "quantile": lambda fit: fit.quantile(0.45),
    "trimmed_mean": lambda fit: fit.trimmed_mean(0.1),
    "functional": lambda fit: fit.functional(jnp.dot),
}
_OTHERS = {
    "rss": {
        "robust": lambda fit: fit.quantile(0.45, method="robust"),
        "compare": lambda fit: jr.rss.compare(fit, fit),
    },
    "lstats": {
        "winsorized_mean": lambda fit: fit.winsorized_mean(),
        "interquartile_range": lambda fit: fit.interquartile_range(),
        "tolerance_interval": lambda fit: fit.tolerance_interval(0.6, 0.9),
    },
    "rr": {"u_statistic": lambda fit: fit.u_statistic(lambda x, y: abs(x - y))},
}


def _asking(family, question):
    return lambda values: question(FITS[family](values))


# Answers in the units of the values.
SCALED = {
    f"{family}.{name}": _asking(family, question)
    for family in FITS
    for name, question in (_LOCATIONS | _OTHERS[family]).items()
} | {"influence": lambda values: jr.influence(jnp.dot, values)}

UNITLESS = {
    **{f"{family}.pointwise": _asking(family, lambda fit: fit.pointwise()) for family in FITS},
    "rss.band": _asking("rss", lambda fit: fit.band(method="simulate", replicates=199)),
    "rss.wald": _asking("rss", lambda fit: fit.pointwise(method="wald")),
    "rss.test_ranking": _asking("rss", lambda fit: fit.test_ranking(replicates=199)),
    "rr.band": _asking("rr", lambda fit: fit.band()),
    "mixture": lambda values: jr.mixture.fit(*_thirds(values)),
    "mixture.raw": lambda values: jr.mixture.fit(*_thirds(values), scores="raw"),
}
QUESTIONS = SCALED | UNITLESS


def numbers(result):
    """All that a result reports, as one vector."""
    if isinstance(result, np.ndarray):
        return result
    names = ("estimate", "std_error", "low", "high", "p_value")
    return np.hstack([getattr(result, name, []) for name in names])
