"""Lee & Ok's procedure: FORM at every step, then the series system of the steps."""

from typing import Any

import numpy as np

from fastrel._checks import FloatArray
from fastrel._errors import InputError
from fastrel.dynamics._design_points import DesignPoints, design_points, storey_design_points
from fastrel.dynamics._newmark import IntArray
from fastrel.dynamics._passage_model import PassageModel
from fastrel.dynamics._record import Record
from fastrel.dynamics._response import time_history
from fastrel.probability._estimate import Budget
from fastrel.probability._standard import log_ndtr
from fastrel.probability._streams import Stream
from fastrel.reliability._series import series_of_planes

MAX_EVENTS = 20_000  # steps times storeys
MAX_COMPONENTS = 5_000  # events that are not negligible, counting each side
_NEGLIGIBLE_SHARE = 1e-4  # of the likeliest event's probability, for all dropped events together


def step_form(
    model: PassageModel, budget: Budget, stream: Stream, threads: int | None, progress: bool | None
) -> dict[str, Any]:
    """Return the fields of a FirstPassageResult."""
    n_steps, n_storeys = model.ground.n_steps, len(model.limits)
    if n_steps * n_storeys > MAX_EVENTS:
        raise InputError(
            f'method="form" takes at most {MAX_EVENTS:,} steps times storeys; got '
            f'{n_steps * n_storeys:,}. Use method="importance_sampling"'
        )
    steps, storeys = model.events(n_steps)
    start = storey_design_points(model, threads)[:, storeys]
    points = design_points(model, steps, storeys, start, tolerance=1e-6, threads=threads)

    kept = _not_negligible(points.beta)
    sides = (1.0, -1.0) if model.two_sided else (1.0,)
    if len(kept) * len(sides) > MAX_COMPONENTS:
        raise InputError(
            f'method="form" combines at most {MAX_COMPONENTS:,} components, and this problem has '
            f'{len(kept) * len(sides):,}. Use method="importance_sampling"'
        )
    v, betas = points.v[:, kept].T, points.beta[kept]
    noise = _design_noise(model, points, steps, storeys, kept)
    alphas = np.vstack([np.hstack([v, side * noise]) for side in sides])
    alphas /= -np.maximum(np.linalg.norm(alphas, axis=1), 1e-300)[:, None]
    system = series_of_planes(
        np.tile(betas, len(sides)),
        alphas=alphas,
        budget=budget,
        stream=stream,
        threads=threads,
        progress=progress,
    )
    warnings = system.warnings
    if not points.converged[kept].all():
        warnings += (
            f"the search for a design point did not end at {(~points.converged[kept]).sum()} "
            'steps, so pf may be too low; check it with method="importance_sampling"',
        )
    worst = int(betas.argmin())
    shape = (n_steps, *model.structure._storey_shape)
    return {
        **{name: getattr(system, name) for name in ("pf", "beta", "cov", "interval")},
        "n_evaluations": system.n_evaluations,
        "converged": system.converged and bool(points.converged[kept].all()),
        "warnings": warnings,
        "time": model.ground.time[1:],
        "step_betas": np.where(points.beta < 1e99, points.beta, np.inf)
        .reshape(n_storeys, n_steps)
        .T.reshape(shape),
        "design_time": float(steps[kept[worst]] * model.ground.dt),
        "design_point": model.point(v[worst]),
        **_design_histories(model, v[worst], noise[worst]),
    }


def _not_negligible(betas: FloatArray) -> IntArray:
    log_p = log_ndtr(-betas)
    order = np.argsort(log_p)
    dropped = np.cumsum(np.exp(log_p[order] - log_p.max())) <= _NEGLIGIBLE_SHARE
    return np.sort(order[~dropped]).astype(np.int64)


def _design_noise(
    model: PassageModel, points: DesignPoints, steps: IntArray, storeys: IntArray, kept: IntArray
) -> FloatArray:
    """Return, for each kept event, the shortest noise that takes its drift to the limit."""
    noise = np.empty((len(kept), model.ground.n_steps))
    sigma = model.deviations(points.v[:, kept], steps[kept], storeys[kept], vectors=noise)
    noise *= (model.levels(sigma, storeys[kept]) / np.maximum(sigma, 1e-200))[:, None]
    return noise


def _design_histories(model: PassageModel, v: FloatArray, noise: FloatArray) -> dict[str, Any]:
    amplitude = model.realise(v[:, None])[1]
    excitation = model.ground._accelerations(noise[None], amplitude)[0]
    structure = model.structure._at(v[: len(model.structure._variables)])
    record = Record(excitation, dt=model.ground.dt)
    response = time_history(structure, record, substeps=1, threads=1).drift
    return {"design_excitation": excitation[1:], "design_response": response[1:]}
