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
# A simple random sample, as each family sees one.
SIMPLE = {
    "rss": lambda values, **more: jr.rss.fit(values, np.ones(len(values)), set_size=1, **more),
    "lstats": lambda values, **more: jr.lstats.fit(values, range(len(values)), **more),
    "rr": lambda values, **more: jr.rr.fit(values, probabilities=1, known=[0], **more),
}
_LOCATIONS = {
    "mean": lambda fit: fit.mean(),
    "quantile": lambda fit: fit.quantile(0.45),
    "trimmed_mean": lambda fit: fit.trimmed_mean(0.1),
    "functional": lambda fit: fit.functional(jnp.dot),
    "winsorized_mean": lambda fit: fit.winsorized_mean(),
    "interquartile_range": lambda fit: fit.interquartile_range(),
    "u_statistic": lambda fit: fit.u_statistic(lambda x, y: abs(x - y)),
    "tolerance_interval": lambda fit: fit.tolerance_interval(0.6, 0.9),
    "solve": lambda fit: fit.solve(lambda theta, value, _: value - theta, 0.0),
    "compare": lambda fit: jr.compare(fit, fit),
}
_OTHERS = {"rss": {"robust": lambda fit: fit.quantile(0.45, method="robust")}}


def _asking(family, question):
    return lambda values: question(FITS[family](values))


# Answers in the units of the values.
SCALED = {
    f"{family}.{name}": _asking(family, question)
    for family in FITS
    for name, question in (_LOCATIONS | _OTHERS.get(family, {})).items()
} | {"influence": lambda values: jr.influence(jnp.dot, values)}

UNITLESS = {
    **{f"{family}.pointwise": _asking(family, lambda fit: fit.pointwise()) for family in FITS},
    "rss.band": _asking("rss", lambda fit: fit.band(method="simulate", replicates=199)),
    "rss.wald": _asking("rss", lambda fit: fit.pointwise(method="wald")),
    "rss.test_ranking": _asking("rss", lambda fit: fit.test_ranking(replicates=199)),
    **{f"{family}.auc": _asking(family, lambda fit: jr.auc(fit, fit)) for family in FITS},
    "lstats.band": _asking("lstats", lambda fit: fit.band()),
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
