from ._auto.analyze import run_analysis
from ._auto.poles import pole_doubts
from ._first_order.design import check_constant, run_design
from ._first_order.design_points import NoSurface
from ._first_order.form import run_form
from ._first_order.parametric import parametric_searches
from ._first_order.sorm import run_sorm
from ._sampling.aim import aim_by_form
from ._sampling.direct_draws import direct_draws
from ._sampling.job import Job
from ._sampling.mixture import NormalMixture, fit_mixture, resample
from ._sampling.subset_levels import SubsetRun, Subsets, summarise_runs
from ._sampling.survey import survey
from ._systems.series import series_of_planes
from ._updating.density import PosteriorDensity, log_likelihood_of

__all__ = [
    "Job",
    "NoSurface",
    "NormalMixture",
    "PosteriorDensity",
    "SubsetRun",
    "Subsets",
    "aim_by_form",
    "check_constant",
    "direct_draws",
    "fit_mixture",
    "log_likelihood_of",
    "parametric_searches",
    "pole_doubts",
    "resample",
    "run_analysis",
    "run_design",
    "run_form",
    "run_sorm",
    "series_of_planes",
    "summarise_runs",
    "survey",
]
