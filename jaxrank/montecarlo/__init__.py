"""Monte Carlo studies: one trial, many replicates, on whatever hardware JAX has."""

from jaxrank.montecarlo._frames import Studies, from_frame
from jaxrank.montecarlo._gradient import gradient
from jaxrank.montecarlo._performance import judged
from jaxrank.montecarlo._run import run
from jaxrank.montecarlo._study import Study, covers
from jaxrank.montecarlo._sweep import run_until, sweep

__all__ = [
    "Studies",
    "Study",
    "covers",
    "from_frame",
    "gradient",
    "judged",
    "run",
    "run_until",
    "sweep",
]
