"""Incremental dynamic analysis and stripe analysis."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from fastrel._checks import FloatArray, array, count, flag, number
from fastrel._errors import ConvergenceError, InputError
from fastrel._estimation.doubts import Doubt
from fastrel._estimation.streams import RngLike
from fastrel._recording.call import recorded
from fastrel._results import announce
from fastrel._units import G
from fastrel.dynamics import Record, Structure
from fastrel.fragility import _crossings, _scan
from fastrel.fragility._intensity import record_list
from fastrel.fragility._scaled_results import IdaResult, StripeResult
from fastrel.fragility._scaling import ScaledAnalyses
from fastrel.fragility._states import States

if TYPE_CHECKING:
    from concurrent.futures import Executor

DEFAULT_LEVELS = 64
MAX_LEVELS = 100_000
_NEARLY = 0.999  # of the limit over the demand: above it, a record has yet to pass the limit
_OVERSHOOT = 1.1  # aim past the limit, since demand may grow more slowly than intensity
_MOST_GROWTH = 2.0  # of the intensity in one round, since it may also grow much faster
_MAX_ROUNDS = 100
_PROPORTIONAL = ("drift", "displacement", "ductility", "drift_ratio")  # roughly, to the intensity
_IMPLAUSIBLE_PGA = 30 * G  # at the lightest state's median; the strongest on record is about 4 g


@recorded
def ida(
    structure: Structure,
    records: Record | Iterable[Record],
    *,
    limit: Any,
    demand: str = "drift",
    measure: str = "sa",
    period: ArrayLike | None = None,
    units: str | None = None,
    intensities: ArrayLike | None = None,
    max_intensity: float | None = None,
    refine: bool = True,
    tolerance: float = 0.002,
    substeps: int | None = None,
    threads: int | None = None,
    progress: bool | None = None,
    executor: "Executor | None" = None,
    n_structures: int | None = None,
    rng: RngLike = None,
) -> IdaResult:
    """Scale each record up, and find the intensity at which it first reaches each limit.

    Parameters
    ----------
    structure : Oscillator, ShearBuilding or NonlinearFrame
        One, a batch, or one with random parameters.
    records : Record or iterable of Record
    limit : float, "collapse", sequence or mapping
        The demand at which each damage state is reached, lightest first; the last may be
        "collapse". In a sequence or mapping, a state may have a list with a limit for each storey.
        A collapse reaches every state.
    demand : str
        The largest over the storeys of "drift", "drift_ratio", "displacement", "ductility",
        "residual_drift", "residual_drift_ratio", "floor_acceleration" or "hysteretic_energy", in SI
        units; or a frame's "hinge_rotation" or "link_deformation".
    measure, period, units
        What the records are scaled by; see `intensity_of`. The unit defaults to SI, and the period
        to each structure's first: without P-Delta for a storey model, and at the means for a random
        structure.
    intensities : array_like, optional
        The levels to run. The default is 64 equal steps up to ``max_intensity``, or equal ratios
        for a structure that can collapse and for several structures.
    max_intensity : float, optional
        Where to stop. The default is high enough for every record to reach every limit.
    refine : bool
        Whether to add analyses between the levels. They close in on each crossing to 0.1%, and
        find an earlier one where a curve rises past the limit and falls back, provided that its
        log-log slope stays under 16. With False, crossings are interpolated between levels.
        Where the levels are in equal ratios, the upper half of the range below each crossing is
        instead scanned in steps of 2.5%; a narrower spike can be missed.
    tolerance : float
        To which that scan closes in on a crossing. A collapse is put at the last level that stood.
    substeps, threads, progress, executor
        As for `dynamics.peak_response`.
    n_structures, rng
        A random structure is drawn this many times (32 by default), and each runs every record.

    References
    ----------
    Vamvatsikos, D. and Cornell, C. A. (2002). Incremental dynamic analysis. Earthquake
    Engineering and Structural Dynamics 31(3), 491-514.

    Examples
    --------
    >>> from fastrel import dynamics as dyn, fragility as fg
    >>> pulse = dyn.Record([0.0, 3.0, 3.0, -3.0, -3.0] + [0.0] * 40, dt=0.1)
    >>> pier = dyn.Oscillator(period=2.0, yield_force=1.5)
    >>> fg.ida(pier, pulse, limit=1.0, demand="ductility").capacities.round(1).tolist()
    [1.5]
    """
    states = States.checked(limit)
    flag("refine", refine)
    tolerance = number("tolerance", tolerance, at_least=1e-6, at_most=_scan.SCAN_STEP)
    if intensities is not None and max_intensity is not None:
        raise InputError("give intensities= or max_intensity=, not both")
    analyses = ScaledAnalyses(
        structure,
        record_list(records),
        states,
        demand=demand,
        measure=measure,
        period=period,
        units=units,
        substeps=substeps,
        threads=threads,
        progress=progress,
        executor=executor,
        n_structures=n_structures,
        rng=rng,
    )
    limits, shape = states.limits, analyses.shape
    given = None if intensities is None else np.unique(_levels(intensities))
    top = None if max_intensity is None else number("max_intensity", max_intensity, above=0)
    proportional = demand in _PROPORTIONAL and analyses.measure.kind.power == 1
    if analyses.kind == "single" and not structure._can_collapse and proportional:
        levels, demands, curves = _by_slopes(analyses, given, top, refine)
    else:
        levels, demands, curves = _by_scan(analyses, given, top, tolerance if refine else None)
    capacities = _crossings.first_crossings(*curves, limits).T
    capacities[analyses.fallen] = 0.0
    # A curve whose highest analyses did not converge is known to stand only up to its last.
    ends = np.where(np.isinf(capacities[:, -1]), curves[0][:, -1], levels[-1])
    if not ends.all():
        name = analyses.names[int(ends.argmin()) % shape[-1]]
        raise ConvergenceError(f"no analysis under {name} converged; check the units")
    fields = analyses.fields()
    fields["warnings"] += _capacity_doubts(analyses, capacities, given is None and top is None)
    if not refine and (early := int((np.isinf(demands[:, 0]) & ~analyses.fallen).sum())):
        fact = (
            f"{early:,} of {len(demands):,} curves had collapsed by the lowest level, "
            f"{levels[0]:g}, so their capacities are lower than that"
        )
        fields["warnings"] += (Doubt("below_levels", fact, "add lower levels, or let it refine"),)
    result = IdaResult(
        **fields,
        records=analyses.names,
        intensities=levels,
        demands=demands.reshape(*shape, -1),
        capacities=capacities.reshape(shape if states.single else (*shape, -1)),
        censored_at=float(levels[-1]) if (ends == levels[-1]).all() else ends.reshape(shape),
        _curves=curves,
    )
    return announce(result)


_Search = tuple[FloatArray, FloatArray, tuple[FloatArray, FloatArray]]


def _equal_steps(top: float) -> FloatArray:
    return np.linspace(0, top, DEFAULT_LEVELS + 1)[1:]


def _by_slopes(
    analyses: ScaledAnalyses, levels: FloatArray | None, top: float | None, refine: bool
) -> _Search:
    """Return the common levels, the demands there, and the curves, whose slope is bounded."""
    limits = analyses.states.limits
    if levels is None:
        levels = _equal_steps(top or _highest_intensity(analyses, limits[-1]))
    demands = analyses.at_levels(levels)
    curves = (
        np.tile(np.append(0.0, levels), (len(demands), 1)),
        np.hstack([np.zeros((len(demands), 1)), demands]),
    )
    if refine:
        curves = _crossings.refine(analyses.demands, *curves, limits)
    return levels, demands, curves


def _by_scan(
    analyses: ScaledAnalyses, levels: FloatArray | None, top: float | None, tolerance: float | None
) -> _Search:
    """The same for curves that may jump."""
    limits, demands = analyses.states.limits, None
    if levels is None:
        middle = float(np.median(analyses.unscaled))
        levels, demands = _scan.ladder(analyses.at_levels, middle, limits, top)
        if tolerance is None:  # the ratios alone are too coarse to interpolate in
            levels, demands = _equal_steps(levels[-1]), None
    demands = analyses.at_levels(levels) if demands is None else demands
    return levels, demands, _scan.scan(analyses.run, levels, demands, limits, tolerance)


def _capacity_doubts(
    analyses: ScaledAnalyses, capacities: FloatArray, automatic: bool
) -> tuple[Doubt, ...]:
    doubts, names = [], analyses.states.names
    if automatic and (never := int(np.isinf(capacities[:, -1]).sum())):
        fact = f"{never:,} of {len(capacities):,} curves never reached {names[-1]!r}"
        doubts.append(Doubt("never_reached", fact, "check the limit, and the units"))
    pga = float(
        np.median(analyses.measure.factors(capacities[:, 0] / analyses.unscaled) * analyses.pga)
    )
    if _IMPLAUSIBLE_PGA < pga < np.inf:
        fact = f"{names[0]!r} takes an implausible PGA of about {pga / G:.2g} g"
        doubts.append(Doubt("unit_slip", fact, "check that limits are in m and masses in kg"))
    return tuple(doubts)


@recorded
def stripe_analysis(
    structure: Structure,
    records: Iterable[Record] | Sequence[Iterable[Record]],
    intensities: ArrayLike,
    *,
    limit: Any,
    demand: str = "drift",
    measure: str = "sa",
    period: ArrayLike | None = None,
    units: str | None = None,
    substeps: int | None = None,
    threads: int | None = None,
    progress: bool | None = None,
    executor: "Executor | None" = None,
    n_structures: int | None = None,
    rng: RngLike = None,
) -> StripeResult:
    """Scale records to each intensity, and count the analyses that reach each limit.

    ``records`` is one suite for all stripes, or a list with a suite for each. The other
    arguments are those of `ida`.

    Examples
    --------
    >>> from fastrel import dynamics as dyn, fragility as fg
    >>> pulse = dyn.Record([0.0, 3.0, 3.0, -3.0, -3.0] + [0.0] * 40, dt=0.1)
    >>> pier = dyn.Oscillator(period=2.0, yield_force=1.5)
    >>> fg.stripe_analysis(pier, [pulse], [1, 2], limit=1, demand="ductility").failures.tolist()
    [0, 1]
    """
    states = States.checked(limit)
    levels = _levels(intensities)
    suites = _suites(records, len(levels))
    analyses = ScaledAnalyses(
        structure,
        [record for suite in suites for record in suite],
        states,
        demand=demand,
        measure=measure,
        period=period,
        units=units,
        substeps=substeps,
        threads=threads,
        progress=progress,
        executor=executor,
        n_structures=n_structures,
        rng=rng,
    )
    batch = analyses.shape[:-1]
    if len(suites) == 1:
        demands = analyses.at_levels(levels).reshape(*analyses.shape, -1)
    else:
        sizes = np.array([len(suite) for suite in suites])
        each = np.resize(np.repeat(levels, sizes), analyses.n_curves)
        flat = analyses.run(np.arange(analyses.n_curves), each).reshape(analyses.shape)
        demands = np.full((*batch, sizes.max(), len(levels)), np.nan)
        demands.swapaxes(-1, -2)[..., np.arange(sizes.max()) < sizes[:, None]] = flat
    failures = (demands[..., None] >= states.limits).sum(axis=-3)
    result = StripeResult(
        **analyses.fields(),
        intensities=levels,
        n=(~np.isnan(demands)).sum(axis=-2),
        demands=demands,
        failures=failures[..., 0] if states.single else failures,
        _same_records=len(suites) == 1,
    )
    return announce(result)


def _levels(intensities: ArrayLike) -> FloatArray:
    levels = array("intensities", intensities, ndim=(0, 1), above=0).reshape(-1)
    count("the number of intensities", len(levels), at_most=MAX_LEVELS)
    return levels


def _suites(records: Any, n_stripes: int) -> list[list[Record]]:
    """Return one suite, or one for each stripe if they differ."""
    if not isinstance(records, Iterable) or isinstance(records, str):
        return [record_list(records)]
    items = list(records)
    if not items or not isinstance(items[0], Iterable) or isinstance(items[0], str):
        return [record_list(items)]
    if len(items) != n_stripes:
        raise InputError(f"there are {len(items)} suites of records for {n_stripes} intensities")
    suites = [record_list(item, f"records[{i}]") for i, item in enumerate(items)]
    return suites[:1] if all(suite == suites[0] for suite in suites) else suites


def _highest_intensity(analyses: ScaledAnalyses, limit: float) -> float:
    """Return an intensity by which every record has reached the limit, and not far beyond."""
    records = np.arange(len(analyses.names))
    unscaled = analyses.demands(records, analyses.unscaled[:, None])[:, 0]
    if not unscaled.all():
        raise InputError(f"{analyses.names[unscaled.argmin()]} does not move the structure")
    levels = analyses.unscaled * (limit / unscaled)
    for _ in range(_MAX_ROUNDS):
        ratio = limit / analyses.demands(records, levels[records, None])[:, 0]
        records, ratio = records[ratio > _NEARLY], ratio[ratio > _NEARLY]
        if not len(records):
            return float(levels.max())
        levels[records] *= np.minimum(_OVERSHOOT * ratio, _MOST_GROWTH)
    raise ConvergenceError(f"{analyses.names[records[0]]} does not reach the limit {limit:g}")
