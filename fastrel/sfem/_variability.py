"""The scatter of a frame's responses under random fields."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from fastrel._checks import FloatArray, choice, count, flag, number
from fastrel._errors import InputError
from fastrel._estimation.doubts import Doubt, merged
from fastrel._estimation.streams import RngLike, Stream, seed_from
from fastrel._kernels.runner import run_blocks, thread_count
from fastrel._recording.call import recorded
from fastrel._results import announce
from fastrel.sfem._field import MAX_KEPT_VALUES, RandomField, checked_fields
from fastrel.sfem._frame import Frame, check_frame, require_fixed
from fastrel.sfem._frame_model import FrameModel
from fastrel.sfem._frame_response import FrameResponse, nominal_response
from fastrel.sfem._mesh_check import SCATTER_TOLERANCE, Load, mesh_doubts
from fastrel.sfem._names import COMPONENTS, DIRECTIONS, ENDS
from fastrel.sfem._outputs import Outputs
from fastrel.sfem._perturbation import StdOnDemand, TaylorSeries, rounding_floor
from fastrel.sfem._responses import (
    STRESS_NOT_SMOOTH,
    Displacement,
    EndForce,
    Response,
    Stress,
    checked_responses,
)
from fastrel.sfem._sampling import BlockTask, ResponseSums, block_size, moments
from fastrel.sfem._series_check import series_doubts
from fastrel.sfem._solver import BatchSolver, Inputs
from fastrel.sfem._variability_result import RunningStatistics, VariabilityResult

if TYPE_CHECKING:
    from concurrent.futures import Executor

MAX_SAMPLES = 10**12
_SAMPLING = ("n", "target_cov", "max_samples", "keep_samples", "executor")
METHOD_OPTIONS = {
    "monte_carlo": _SAMPLING,
    "neumann": (*_SAMPLING, "tolerance", "max_terms"),
    "perturbation": ("order",),
}
_STATISTICS = {
    "mean": "mean",
    "std": "standard deviation",
    "mean_error": "standard error of the mean",
    "std_error": "standard error of the standard deviation",
}
_CHECK_PROBES = 16  # for the size of the term that first order leaves out
_CHECK_SAMPLES = 1024, 8192  # the fewest and the most that perturbation is compared with
_CHECK_MULTIPLICATIONS = 2e9


@recorded
def variability(
    frame: Frame,
    field: RandomField | Sequence[RandomField],
    *,
    method: str = "monte_carlo",
    responses: Response | Sequence[Response] | None = None,
    n: int | None = None,
    target_cov: float | None = None,
    max_samples: int | None = None,
    keep_samples: bool = False,
    tolerance: float | None = None,
    max_terms: int | None = None,
    order: int | None = None,
    rng: RngLike = None,
    threads: int | None = None,
    progress: bool | None = None,
    executor: "Executor | None" = None,
) -> VariabilityResult:
    """Find the mean and standard deviation of every response of a frame under random fields.

    "monte_carlo" factorises each sample's stiffness, ``K = U' D U``. "neumann" solves the same
    samples with one factorisation, by ``K^-1 = (I - P + P^2 - ...) (m K0)^-1`` with
    ``P = (m K0)^-1 (K - m K0)``; m is chosen for each sample so that the series converges.
    "perturbation" expands each response in the field e, whose covariance is C, as
    ``r0 + g'e + e'He / 2``. The mean is ``r0 + tr(HC) / 2`` and the variance
    ``g'Cg + tr(HCHC) / 2``; first order leaves H out.

    Parameters
    ----------
    frame : Frame
    field : RandomField or list of them
        Several fields are independent of each other.
    method : {"monte_carlo", "neumann", "perturbation"}
    responses : Response or list of them, optional
        Those to summarise, follow for convergence and keep. The default is the largest nominal
        translation and end moment, and when sampling the largest stress. On a large frame, the
        second-order deviation of any other response is exact when it is asked for by name, and
        an estimate, with its ``std_error``, in the arrays.
    n : int, optional
        Number of samples; 10,000 by default. Perturbation draws none, and ignores it and ``rng``.
    target_cov : float, optional
        In place of ``n``: sample until the standard deviation of each of ``responses`` has this
        relative standard error, or until ``max_samples`` (1,000,000).
    keep_samples : bool
        Keep every sample of ``responses`` in ``result.samples``.
    tolerance : float, optional
        Bound on each Neumann solution's relative error in the energy norm; 1e-6 by default.
    max_terms : int, optional
        Samples that need more terms than this (200) are solved directly, and counted.
    order : {1, 2}, optional
        Of the perturbation; 1 by default.
    rng : int, SeedSequence or Generator, optional
        One seed gives both sampling methods the same samples, on any number of threads.
    threads : int, optional
    progress : bool, optional
    executor : concurrent.futures.Executor, optional
        Runs the blocks of samples, in place of threads.

    Returns
    -------
    VariabilityResult

    Warns
    -----
    FastrelWarning
        If the mesh, or perturbation, puts the deviation of one of ``responses`` over 10% off.

    References
    ----------
    Chung, Y.-S. (1994). Response variability of reinforced concrete frame by the stochastic
    finite element method, eqs. 7 to 35.

    Examples
    --------
    >>> from fastrel import sfem
    >>> frame = sfem.Frame(
    ...     nodes={1: (0.0, 3.0), 2: (0.0, 0.0)},
    ...     members={"C1": sfem.Member(2, 1, E=30e9, A=0.09, I=6.75e-4)},
    ...     supports={2: "fixed"},
    ...     loads={1: (1e4, 0.0, 0.0)},
    ... )
    >>> field = sfem.RandomField(cov=0.1, length=3.0, per_member=True)
    >>> result = variability(frame, field, method="perturbation")
    >>> round(result.std.displacement(1, "x") / result.mean.displacement(1, "x"), 6)
    0.1
    """
    check_frame(frame)
    require_fixed(frame)
    fields = checked_fields(frame._mesh, field)
    given: dict[str, Any] = {
        "n": None if method == "perturbation" else n,
        "target_cov": target_cov,
        "max_samples": max_samples,
        "keep_samples": flag("keep_samples", keep_samples) or None,
        "tolerance": tolerance,
        "max_terms": max_terms,
        "order": order,
        "executor": executor,
    }
    options = {name: value for name, value in given.items() if value is not None}
    sampled = choice("method", method, METHOD_OPTIONS) != "perturbation"
    for name in options:
        if name not in METHOD_OPTIONS[method]:
            raise InputError(f"{name}= does not apply to method={method!r}")
    threads, nominal = thread_count(threads), nominal_response(frame)
    _check_size(nominal)
    if responses is None:
        chosen = _largest(nominal, with_stress=sampled)
    else:
        chosen = checked_responses(frame._mesh, responses)
    if sampled:
        found = _sample(nominal, fields, chosen, method, rng, threads, progress, **options)
    else:
        found = _perturb(frame, fields, chosen, **options)
    doubts = (*nominal.warnings, *(d for f in fields for d in f._doubts()), *found.pop("warnings"))
    coarse = mesh_doubts(
        frame, fields, dict.fromkeys(chosen, 0.0), [Load(frame._loading)], SCATTER_TOLERANCE
    )
    return announce(
        VariabilityResult(
            method=method,
            nominal=nominal,
            responses=chosen,
            warnings=merged(doubts, coarse),
            **found,
        )
    )


def _check_size(nominal: FrameResponse) -> None:
    """Fourth powers of the responses, and the series' energies, must not underflow or overflow."""
    for name in ("displacements", "end_forces", "reactions", "stresses"):
        size = np.fmax.reduce(np.abs(getattr(nominal, name)), axis=None)
        if size > 1e60 or 0 < size < 1e-60:
            raise InputError(
                f"the frame's {name.replace('_', ' ')} reach {size:.0e}, and statistics need a "
                "size between 1e-60 and 1e+60; check the units"
            )


def _largest(nominal: FrameResponse, *, with_stress: bool) -> tuple[Response, ...]:
    frame = nominal._frame
    node, direction = divmod(int(np.argmax(np.abs(nominal.displacements[:, :2]))), 2)
    component = 2 if nominal.end_forces[..., 2].any() else 0
    member, end = divmod(int(np.argmax(np.abs(nominal.end_forces[..., component]))), 2)
    largest = (
        Displacement(frame._node_names.names[node], DIRECTIONS[direction]),
        EndForce(frame._member_names.names[member], ENDS[end], COMPONENTS[component]),
    )
    return (*largest, Stress()) if with_stress and frame._mesh.has_stress.any() else largest


def _statistic(
    frame: FrameModel,
    name: str,
    outputs: Outputs,
    chosen: Sequence[Response],
    values: FloatArray,
    on_demand: StdOnDemand | None = None,
) -> FrameResponse:
    table = outputs.table(values, signed=name == "mean")
    by_response = dict(zip(chosen, values[outputs.chosen].tolist(), strict=True))
    for response, value in by_response.items():
        if (entry := response._entry(frame._mesh)) is not None:
            table[entry] = value
    return FrameResponse(
        statistic=_STATISTICS[name],
        _frame=frame,
        _table=table,
        _chosen=by_response,
        _on_demand=on_demand,
    )


def _sample(
    nominal: FrameResponse,
    fields: Sequence[RandomField],
    chosen: Sequence[Response],
    method: str,
    rng: RngLike,
    threads: int,
    progress: bool | None,
    *,
    n: int | None = None,
    target_cov: float | None = None,
    max_samples: int | None = None,
    keep_samples: bool = False,
    tolerance: float = 1e-6,
    max_terms: int = 200,
    executor: "Executor | None" = None,
) -> dict[str, Any]:
    if target_cov is None:
        if max_samples is not None:
            raise InputError("max_samples= goes with target_cov=")
        n = count("n", 10_000 if n is None else n, at_least=2, at_most=MAX_SAMPLES)
    elif n is not None:
        raise InputError("give n= or target_cov=, not both")
    else:
        target_cov = number("target_cov", target_cov, above=0, below=1)
        most = 10**6 if max_samples is None else max_samples
        n = count("max_samples", most, at_least=2, at_most=MAX_SAMPLES)
    if keep_samples and n * len(chosen) > MAX_KEPT_VALUES:
        raise InputError(
            f"keep_samples would hold {n * len(chosen):,} values; the limit is {MAX_KEPT_VALUES:,}"
        )
    series = method == "neumann"
    tolerance = number("tolerance", tolerance, at_least=1e-14, at_most=0.1) if series else 0.0
    max_terms = count("max_terms", max_terms, at_most=10_000) if series else 0
    stream = Stream(seed_from(rng))

    frame = nominal._frame
    inputs = Inputs(frame._mesh, [field._on_mesh(frame._mesh) for field in fields])
    outputs = Outputs(frame._loaded, chosen, table=True)
    solver = BatchSolver(frame._stiffness, inputs, outputs)
    centres = outputs.from_table(nominal._table, [nominal[response] for response in chosen])
    size = block_size(solver)
    task = BlockTask(solver, stream, n, size, centres, outputs.chosen, tolerance, max_terms)
    tally = ResponseSums(task, keep=keep_samples, target_cov=target_cov)
    run_blocks(
        task,
        -(-n // size),
        tally.add,
        threads=threads,
        progress=progress,
        executor=executor,
        label="variability",
        open_ended=target_cov is not None,
    )

    shift, *spreads = moments(tally.n, tally.sums)
    statistics = zip(_STATISTICS, (centres + shift, *spreads), strict=True)
    counts, running = tally.history()
    history = {
        response: RunningStatistics(
            n_samples=counts,
            **{name: part[k] for name, part in zip(_STATISTICS, running, strict=True)},
        )
        for k, response in enumerate(chosen)
    }
    samples: Mapping[Response, FloatArray] | None = None
    if keep_samples:
        kept = tally.samples()
        kept.flags.writeable = False
        samples = dict(zip(chosen, kept, strict=True))
    doubts = []
    if not (converged := tally.reached()):
        doubts.append(
            Doubt(
                "short_of_target",
                f"{tally.n:,} samples did not reach target_cov",
                "raise max_samples",
            )
        )
    by_series = tally.n - tally.direct
    return {
        **{name: _statistic(frame, name, outputs, chosen, values) for name, values in statistics},
        "n_variables": inputs.normals,
        "n_samples": tally.n,
        "seed": stream.seed,
        "converged": converged,
        "history": history,
        "samples": samples,
        "n_terms": tally.terms / by_series if by_series else None,
        "n_direct": tally.direct,
        "warnings": doubts,
    }


def _perturb(
    frame: FrameModel, fields: tuple[RandomField, ...], chosen: Sequence[Response], order: int = 1
) -> dict[str, Any]:
    order = count("order", order, at_most=2)
    if any(isinstance(response, Stress) for response in chosen):
        raise InputError(STRESS_NOT_SMOOTH)
    outputs = Outputs(frame._loaded, chosen, table=True, stresses=False)
    expansion, rows = TaylorSeries(frame, fields), outputs.linear
    mean = rows @ expansion.nominal
    variance, shift = expansion.first_order(rows)
    first, std_error = variance[outputs.chosen], None
    if order == 2:
        mean += shift
        if expansion.affords_all(len(mean)):
            variance = expansion.variance(rows)
        else:
            extra, error = expansion.probed_second_order(rows)
            variance += extra
            variance[outputs.chosen] = expansion.variance(rows[outputs.chosen])
            error[outputs.chosen] = 0.0
            error /= 2 * np.sqrt(np.maximum(variance, 1e-300))
            std_error = _statistic(frame, "std_error", outputs, chosen, error)
    checked = rows[outputs.chosen]
    if order == 1:
        second = expansion.probed_second_order(checked, _CHECK_PROBES)[0]
    else:
        second = np.maximum(variance[outputs.chosen] - first, 0)
    doubts = series_doubts(
        fields,
        chosen,
        np.sqrt(variance[outputs.chosen]),
        (first, second),
        rounding_floor(frame._mesh, checked, expansion.nominal),
        lambda: _sampled_std(frame, fields, chosen, checked @ expansion.nominal),
    )
    on_demand = StdOnDemand(frame, fields, order)
    std = _statistic(frame, "std", outputs, chosen, np.sqrt(variance), on_demand)
    return {
        "mean": _statistic(frame, "mean", outputs, chosen, mean),
        "std": dataclasses.replace(std, _estimated=std_error is not None),
        "std_error": std_error,
        "order": order,
        "n_variables": expansion.rank,
        "warnings": doubts,
    }


def _sampled_std(
    frame: FrameModel,
    fields: Sequence[RandomField],
    chosen: Sequence[Response],
    centres: FloatArray,
) -> tuple[FloatArray, FloatArray]:
    """Return the chosen deviations and their errors, from a short run with a fixed seed."""
    inputs = Inputs(frame._mesh, [field._on_mesh(frame._mesh) for field in fields])
    outputs = Outputs(frame._loaded, chosen, table=False)
    solver = BatchSolver(frame._stiffness, inputs, outputs)
    n = int(np.clip(_CHECK_MULTIPLICATIONS / solver.cost, *_CHECK_SAMPLES))
    task = BlockTask(solver, Stream(0), n, n, centres, outputs.chosen, 0.0, 0)
    _, std, _, error = moments(n, task(0).sums)
    return std, error
