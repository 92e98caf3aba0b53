"""Monte Carlo studies: one trial, many replicates, on whatever hardware JAX has."""

from jaxrank.montecarlo._run import run
from jaxrank.montecarlo._study import Study, covers
from jaxrank.montecarlo._sweep import sweep

__all__ = ["Study", "covers", "run", "sweep"]
