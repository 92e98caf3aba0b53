"""Plan a study: the most precise design for a budget, or the cheapest for a wanted precision."""

from jaxrank.design._band import BandPlan, rss_band_size
from jaxrank.design._mixture import mixture_allocation, shares_allocation
from jaxrank.design._optimize import Optimum, optimize
from jaxrank.design._plan import Plan
from jaxrank.design._prevalence import PrevalencePlan, rr_sample_size
from jaxrank.design._ranks import RankPlan, rss_allocation
from jaxrank.design._repeated import ReplicatePlan, lstats_allocation
from jaxrank.design._response import ResponsePlan, rr_allocation
from jaxrank.design._sets import SetPlan, rss_sample_size, rss_set_size
from jaxrank.design._size import SimulatedSize, simulated_size

__all__ = [
    "BandPlan",
    "Optimum",
    "Plan",
    "PrevalencePlan",
    "RankPlan",
    "ReplicatePlan",
    "ResponsePlan",
    "SetPlan",
    "SimulatedSize",
    "lstats_allocation",
    "mixture_allocation",
    "optimize",
    "rr_allocation",
    "rr_sample_size",
    "rss_allocation",
    "rss_band_size",
    "rss_sample_size",
    "rss_set_size",
    "shares_allocation",
    "simulated_size",
]
