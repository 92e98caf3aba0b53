"""Statistics that are means over pairs and larger tuples of units."""

from collections.abc import Callable
from typing import Any

import numpy as np

from jaxrank import _inputs
from jaxrank._engine import kernels
from jaxrank._engine.base import DesignFit, required_covariates
from jaxrank._errors import InputError
from jaxrank._functional import checked_kernel
from jaxrank._results import Estimate
from jaxrank._runtime import Generators, compiled, eager, to_numpy
from jaxrank._spelling import option
from jaxrank.core._tuples import concordance, drawn_from, half_product

_drawn_from = compiled(drawn_from, static=(1,))


class TupleStatistics(DesignFit):
    @eager("jr.core.u_statistic")
    def u_statistic(
        self,
        kernel: Callable[..., Any],
        degree: int = 2,
        *,
        level: float = 0.95,
        estimator: str = "u",
        symmetric: bool = False,
        tuples: int | None = None,
        seed: int = 0,
        max_evaluations: float = kernels.MOST_EVALUATIONS,
        progress: bool = True,
        method: str | None = None,
    ) -> Estimate:
        """The unbiased estimate of E kernel(Z_1, ..., Z_degree), for independent values.

        Parameters
        ----------
        kernel : callable
            A JAX function of ``degree`` single values that returns one number. It is symmetrised.
        degree : int
            From 1 to 16. An unbiased estimate needs this many answers in every sample, units on
            every fixed rank, or subjects of equal weight.
        level : float
        estimator : {"u", "v"}
            "v" gives the V-statistic, as `v_statistic` does.
        symmetric : bool
            Promise that the kernel is symmetric, which saves up to degree! of the work. The promise
            is tried on 1,024 tuples.
        tuples : int, optional
            Estimate the statistic from about this many random tuples, at least 10,000, in place of
            all. The result is still unbiased, and its standard error includes their sampling.
        seed : int
            For the random tuples, and the calibration.
        max_evaluations : float
            Refuse to sum over all tuples if that takes more evaluations of the kernel than this.
        progress : bool
            Show a progress bar for long work, in a terminal or a notebook.
        method : {"wald", "calibrated"}, optional

        Examples
        --------
        >>> import jaxrank as jr
        >>> fit = jr.rr.fit([[1, 2, 2, 3, 7], [2, 5, 6, 8, 9]], probabilities=[0.8, 0.2])
        >>> round(fit.u_statistic(lambda x, y: abs(x - y)).estimate, 4)  # Gini mean difference
        1.6933
        """
        degree = _inputs.whole(degree, "degree", 1, kernels.MOST_DEGREE)
        level, seed = _inputs.confidence_level(level), _inputs.seed(seed)
        symmetric = _inputs.flag(symmetric, "symmetric")
        progress = _inputs.flag(progress, "progress")
        most = _inputs.real(max_evaluations, "max_evaluations", 1, 1e14)
        fit, design, urns = self._under(method, seed)._drawn(
            estimator, degree, f"statistic of degree {degree}"
        )
        generators = Generators(kernel)
        checked = checked_kernel(kernel, degree, urns.values.shape[1:])
        notes = generators.warn_if_moved("kernel")
        task, name = (checked, design, urns, degree), f"{estimator.upper()}-statistic"
        if tuples is None:
            found, unit = kernels.complete(*task, symmetric=symmetric, most=most, progress=progress)
            return fit._estimate(found, name, level, units=(unit,), notes=notes, design=design)
        tuples = _inputs.whole(tuples, "tuples", 10_000, 1e10)
        found, note = kernels.incomplete(*task, tuples, seed, progress=progress)
        return fit._estimate(
            found, name, level, notes=(*notes, note), method="incomplete", design=design
        )

    @eager("jr.core.u_statistic")
    def v_statistic(self, kernel: Callable[..., Any], degree: int = 2, **options: Any) -> Estimate:
        """The kernel's mean under the estimate of F, which is biased. See `u_statistic`."""
        return self.u_statistic(kernel, degree, estimator="v", **options)

    @eager("jr.core.covariance")
    def covariance(
        self,
        columns: tuple[int, int] | None = None,
        *,
        level: float = 0.95,
        estimator: str = "u",
        method: str | None = None,
        seed: int = 0,
    ) -> Estimate:
        """The covariance of two columns, which ``columns`` picks if there are more.

        The values' columns come first, and then the covariates.
        """
        return self._under(method, seed)._of_two_columns(
            half_product, "covariance", columns, level, estimator
        )

    @eager("jr.core.kendall_tau")
    def kendall_tau(
        self,
        columns: tuple[int, int] | None = None,
        *,
        level: float = 0.95,
        estimator: str = "u",
        method: str | None = None,
        seed: int = 0,
    ) -> Estimate:
        """Kendall's tau-a: P(concordant) - P(discordant), a tie being neither. See `covariance`."""
        return self._under(method, seed)._of_two_columns(
            concordance, "Kendall's tau", columns, level, estimator
        )

    def _of_two_columns(
        self, kernel: Callable[..., Any], name: str, columns: Any, level: float, estimator: str
    ) -> Estimate:
        level = _inputs.confidence_level(level)
        required_covariates(self._covariates, name)
        fit, design, urns = self._drawn(estimator, 2, name, covariates=True)
        urns = urns._replace(values=urns.values[:, two_of(columns, urns.values.shape[1])])
        task = kernel, design, urns, 2
        found, unit = kernels.complete(*task, symmetric=True, most=np.inf, progress=True)
        return fit._estimate(found, name, level, units=(unit,), design=design)

    def _drawn(
        self, estimator: str, degree: int, name: str, *, covariates: bool = False
    ) -> tuple[DesignFit, Any, Any]:
        """The fit and the design that sum the tuples, and the urns that they are drawn from."""
        self._check_estimator(estimator, degree, name)
        fit = self._for_tuples(name, own_estimator=estimator == "v" and not covariates)
        design, matrix = fit._with_covariates() if covariates else (fit._unscaled, None)
        if matrix is not None and len(matrix) < len(design.values):
            raise InputError(
                f"The {name} with a covariate is not offered beside a known distribution. Use "
                "regression(), or solve()."
            )
        design, urns = to_numpy(_drawn_from(design, estimator, matrix))
        if np.isnan(urns.weights).any() or urns.sizes.min() < degree:
            raise InputError(
                f"An unbiased {name} needs {self._unbiased_needs(degree)}. Use the V-statistic, "
                f"{option('estimator', 'v')}, whose bias fades in large samples."
            )
        return fit, design, urns


def two_of(columns: Any, width: int) -> list[int]:
    if columns is None and width == 2:
        return [0, 1]
    if np.shape(columns) != (2,):
        raise InputError(
            f"columns must pick two of the {width} columns, such as (0, 1), not {columns!r}."
        )
    return [_inputs.whole(column, "columns", 0, width - 1) for column in columns]
