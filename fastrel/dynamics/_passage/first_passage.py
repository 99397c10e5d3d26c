"""The probability that a structure passes a limit at any time during a random earthquake."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from fastrel._checks import FloatArray, choice, flag
from fastrel._errors import InputError
from fastrel._estimation.doubts import Doubt, doubts_in
from fastrel._estimation.estimate import Budget
from fastrel._estimation.streams import RngLike, Stream, seed_from
from fastrel._parameters import POSITIVE
from fastrel._recording.call import recorded
from fastrel._recording.choices import chose_budget
from fastrel._results import announce
from fastrel.dynamics._base import DEMANDS
from fastrel.dynamics._demands import check_demand, ratio_slips, require_collapsible
from fastrel.dynamics._ground.model import GroundModel, require_ground
from fastrel.dynamics._passage.integrator import COLLAPSE, DemandIntegrator
from fastrel.dynamics._passage.job import DEFAULT_COV, PassageJob
from fastrel.dynamics._passage.model import PassageModel
from fastrel.dynamics._passage.nearby import NearbyLimits
from fastrel.dynamics._passage.plausibility import beyond_collapse, impossible_values, result_slips
from fastrel.dynamics._passage.results import FirstPassageCurve, FirstPassageResult
from fastrel.dynamics._passage.simulation import GUIDED
from fastrel.dynamics._slips import structure_slips
from fastrel.dynamics._structures import Structure, require_structure

if TYPE_CHECKING:
    from concurrent.futures import Executor

MAX_LIMITS = 1000
_DEFAULT_MAX_SAMPLES = 10_000_000


@recorded
def first_passage(
    structure: Structure,
    ground: GroundModel,
    limit: ArrayLike | str,
    *,
    demand: str = "drift",
    two_sided: bool = True,
    method: str = "auto",
    n: int | None = None,
    target_cov: float | None = None,
    max_samples: int | None = None,
    rng: RngLike = None,
    threads: int | None = None,
    progress: bool | None = None,
    executor: "Executor | None" = None,
) -> FirstPassageResult | FirstPassageCurve:
    """Return the probability that the response reaches ``limit`` during the ground motion.

    If the ground model has no ``dt``, the answer is that of continuous time: the step is chosen
    here, and ``cov`` and ``interval`` include the error that it leaves. With ``dt``, the structure
    is integrated by Newmark's average acceleration and checked at that step, and the result warns
    if the continuous answer is more than 20% away.

    Random parameters are independent, and each is truncated to its possible values (a positive
    stiffness, say); the result warns when the probability cut off is more than 1% of pf.

    Parameters
    ----------
    structure : Oscillator, ShearBuilding or NonlinearFrame
        Its parameters may be distributions.
    ground : GroundModel
        Such as `KanaiTajimi`. Its parameters may be distributions too.
    limit : float, array_like or "collapse"
        In m, on an oscillator's displacement or on every storey's drift. For an oscillator an array
        gives a curve. For a building a list gives each storey its own limit, and an array with
        axes (limit, storey) or (limit, 1) gives a curve.
    demand : str
        What the limit is on instead, such as "drift_ratio"; see `fragility.ida`. A collapse passes
        every limit.
    two_sided : bool
        Whether the limit is on the absolute value, or on the positive direction only.
    method : str
        "auto" is "importance_sampling" for a linear structure, or "monte_carlo" where that finds
        pf close to 1. For any other it is "subset" simulation, or, where failure is rare enough
        for that to be quicker, "subset_importance_sampling", which draws around the excitations
        that a pilot found to fail. "form", FORM at every step and then the series system, is for
        linear structures.
    n : int, optional
        A fixed number of samples; for "subset", the samples in each level of a single run.
        "subset_importance_sampling" spends no more than that run would, and needs 32,000.
    target_cov : float, optional
        Sample until pf has this CoV: by default 0.01 for "importance_sampling" and "form", and
        otherwise 0.05.
    max_samples : int, optional
        Stop short of ``target_cov`` here, with a warning; 10,000,000 by default.
    rng : int, SeedSequence or Generator, optional
    threads : int, optional
    progress : bool, optional
    executor : concurrent.futures.Executor, optional
        Runs the blocks of "importance_sampling" and "monte_carlo".

    Returns
    -------
    FirstPassageResult, or FirstPassageCurve for an array of limits

    References
    ----------
    Lee & Ok (2020), Fast dynamic reliability estimation approach of seismically excited SDOF
    structure, Journal of the Korean Society of Safety.

    Au & Beck (2001), First excursion probabilities for linear systems by very efficient importance
    sampling, Probabilistic Engineering Mechanics 16(3), 193-207.

    Examples
    --------
    >>> from fastrel import dynamics as dyn
    >>> ground = dyn.KanaiTajimi(intensity=2.87e-3, frequency=3, damping=0.6, duration=10)
    >>> result = dyn.first_passage(dyn.Oscillator(frequency=2), ground, limit=0.04, rng=1)
    >>> result.method, result.cov <= 0.01
    ('importance_sampling', True)
    """
    sampling = {"n": n, "target_cov": target_cov, "max_samples": max_samples, "rng": rng}
    running = {"threads": threads, "progress": progress, "executor": executor}
    result = run_first_passage(
        structure, ground, limit, two_sided, method, sampling, running, demand
    )
    if isinstance(result, FirstPassageResult) and result.demand != COLLAPSE:
        quietly = {"threads": threads, "progress": False}
        vars(result)["_nearby"] = NearbyLimits(
            lambda other, rough: run_first_passage(
                structure, ground, other, two_sided, "auto", rough, quietly, demand
            )
        )
    return announce(result)


def run_first_passage(
    structure: Structure,
    ground: GroundModel,
    limit: ArrayLike | str,
    two_sided: bool,
    method: str,
    sampling: dict[str, Any],
    running: dict[str, Any],
    demand: str = "drift",
) -> FirstPassageResult | FirstPassageCurve:
    """Do the work of `first_passage`, without issuing its warnings."""
    require_structure(structure, random=True)
    require_ground(ground)
    demand, two_sided = check_demand(demand, structure), flag("two_sided", two_sided)
    if isinstance(limit, str):
        demand, limit = choice("limit", limit, [COLLAPSE]), 1.0
        require_collapsible(structure)
    limits, is_curve = _read_limits(limit, structure)
    integrator = _integrator(structure, demand, limits, two_sided)
    is_gaussian = structure.is_linear and integrator is None
    is_automatic, method = method == "auto", _choose_method(method, is_gaussian, running)
    budget = Budget.from_options(
        sampling.get("n"),
        sampling.get("target_cov"),
        sampling.get("max_samples"),
        default_cov=DEFAULT_COV[method],
        default_max=_DEFAULT_MAX_SAMPLES,
    )
    if method != "form":
        chose_budget("first_passage", budget)
    stream = Stream(seed_from(sampling.get("rng")))
    job = PassageJob(budget, stream, running, is_automatic, is_continuous=ground.dt is None)
    stepped = ground._stepped()
    models = [PassageModel(structure, stepped, row, two_sided, integrator) for row in limits]
    estimates, n_evaluations = job.run(method, models)
    # The remote end of a curve is no slip, so only its likeliest limit is judged.
    likeliest = min(range(len(models)), key=lambda k: (estimates[k]["beta"], limits[k].min()))
    slips = ground._doubts_at(models[0].period) + structure_slips(structure)
    slips += ratio_slips(demand, limits.min(axis=0)) + beyond_collapse(models[likeliest], demand)
    slips += result_slips(models[likeliest], estimates[likeliest]["pf"], demand)
    results = []
    for model, fields in zip(models, estimates, strict=True):
        fields["warnings"] += slips + impossible_values(model, fields["pf"])
        fields.setdefault("method", method)
        same = np.ptp(model.limits) == 0
        results.append(
            FirstPassageResult(
                limit=float(model.limits[0]) if same else model.limits,
                demand=demand,
                two_sided=two_sided,
                seed=job.stream.seed,
                **fields,
            )
        )
    if method == GUIDED and all(result.method == "subset" for result in results):
        method = "subset"
    return _curve(results, limits, method, n_evaluations) if is_curve else results[0]


def _read_limits(limit: ArrayLike, structure: Structure) -> tuple[FloatArray, bool]:
    """Return limits with axes (limit, storey), and whether they make a curve."""
    n = structure.n_storeys
    is_building = bool(structure._storey_shape)
    given = POSITIVE.check("limit", limit, (0, 1, 2) if is_building else (0, 1))
    if is_building and given.shape[-1:] not in ((), (n,), (1,) if given.ndim == 2 else ()):
        raise InputError(
            f"limit has shape {given.shape} for {n} storeys: give one number or one for each "
            "storey; for a curve, give a column such as [[0.01], [0.02]]"
        )
    rows = np.atleast_2d(given) if is_building else given.reshape(-1, 1)
    if len(rows) > MAX_LIMITS:
        raise InputError(f"one call takes at most {MAX_LIMITS:,} limits; got {len(rows):,}")
    return rows * np.ones(n), given.ndim == (2 if is_building else 1)


def _integrator(
    structure: Structure, demand: str, limits: FloatArray, two_sided: bool
) -> DemandIntegrator | None:
    """Return None where the kernels that fuse the noise with the structure will do."""
    if demand == "drift" and not structure._can_collapse:
        return None
    if not two_sided:
        raise InputError("two_sided=False is only for the drift of linear or bilinear storeys")
    if demand not in DEMANDS and np.ptp(limits, axis=1).any():
        raise InputError(f"{demand} takes one limit, not one for each storey")
    return DemandIntegrator(demand)


def _choose_method(method: str, is_gaussian: bool, running: dict[str, Any]) -> str:
    executor = running.get("executor")
    if choice("method", method, ("auto", *DEFAULT_COV)) == "auto":
        local = GUIDED if executor is None else "monte_carlo"
        method = "importance_sampling" if is_gaussian else local
    if method in ("importance_sampling", "form") and not is_gaussian:
        raise InputError(
            f'method="{method}" needs a linear structure, with a limit on drift; otherwise '
            'use "subset" or "monte_carlo"'
        )
    if executor is not None and method in ("form", "subset", GUIDED):
        raise InputError(f'method="{method}" runs on threads and does not take executor=')
    return method


def _curve(
    results: list[FirstPassageResult], limits: FloatArray, method: str, n_evaluations: int
) -> FirstPassageCurve:
    everywhere = set.intersection(*(set(result.warnings) for result in results))
    warnings = []
    for result in results:
        where = f"at a limit of {np.max(result.limit):g}" + " m" * (result.demand == "drift")
        warnings += [
            d if d in everywhere else Doubt(d.code, f"{where}, {d.fact}", d.advice)
            for d in doubts_in(result.warnings)
        ]
    arrays: dict[str, Any] = {
        name: np.array([getattr(result, name) for result in results])
        for name in ("pf", "beta", "cov", "interval")
    }
    return FirstPassageCurve(
        limit=limits if np.ptp(limits, axis=1).any() else limits[:, 0],
        **arrays,
        method=method,
        two_sided=results[0].two_sided,
        seed=results[0].seed,
        n_evaluations=n_evaluations,
        converged=all(result.converged for result in results),
        results=tuple(results),
        warnings=tuple(dict.fromkeys(warnings)),
    )
