"""What a report shows of each class of result, beyond what printing it shows."""

import contextlib
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

from fastrel._errors import FastrelError
from fastrel._results import Result


def _itself(result: Any) -> Any:
    return result


class Drawing(NamedTuple):
    """A function of ``fastrel.plot``, and what to hand it: None if this result has nothing."""

    plot: str
    caption: str
    subject: Callable[[Any], Any] = _itself


class ReportLayout(NamedTuple):
    """``data`` adds the table of ``to_frame``, where the printed ones do not already hold it.

    Without ``printed`` those are left out, because they show only a choice of its rows.
    """

    drawings: tuple[Drawing, ...] = ()
    data: bool = False
    printed: bool = True


def _if(holds: Callable[[Any], Any]) -> Callable[[Any], Any]:
    return lambda result: result if holds(result) else None


def _is_cloud(fit: Any) -> bool:
    from fastrel.fragility._internal import is_cloud

    return is_cloud(fit)


def _fitted(analysis: Any) -> Any:
    """Return the analysis's fit, if it has one that raises no doubt of its own."""
    with contextlib.suppress(FastrelError), warnings.catch_warnings(action="ignore"):
        fit = analysis.fit()
        return fit if set(fit.warnings) <= set(analysis.warnings) else None
    return None


def _has_a_profile(peaks: Any) -> bool:
    return peaks.axes == ("storey",) and bool(peaks.converged and not peaks.collapsed)


def _is_single(history: Any) -> bool:
    return "structure" not in history.peak.axes


_SHARES = "Each variable's share of the uncertainty"
_IMPORTANCE = Drawing("importance", _SHARES)
_CONVERGENCE = Drawing("convergence", "The estimate and its 95% interval as the samples came in")
_POSTERIOR = Drawing("posterior", "The variables before and after the evidence")
_PROGRESS = _CONVERGENCE._replace(subject=_if(lambda r: len(r.history.pf) > 1))
_PASSAGE = Drawing("first_passage", "First passage")
_MOMENTS = "Bending moments, on the side in tension"
_PROFILES = "Peaks up the height"
_CURVES = Drawing("fragility_curves", "The probability of reaching each state")
_FITTED = Drawing("fragility_curves", "The lognormal curves that fit() gives", _fitted)
_CLOUD = Drawing("cloud", "The analyses and their regression", _if(_is_cloud))
_SHAPE = Drawing("deflected_shape", "The deflected shape")

# By the name of a class, or of the nearest of its bases: naming them imports nothing.
LAYOUTS = {
    "FormResult": ReportLayout((_IMPORTANCE,)),
    "OnForm": ReportLayout((_IMPORTANCE,)),
    "ResponseSurfaceResult": ReportLayout((_IMPORTANCE,)),
    "SystemFormResult": ReportLayout((Drawing("importance", "Each component's share of pf"),)),
    "SamplingResult": ReportLayout((_CONVERGENCE,)),
    "AnalysisResult": ReportLayout(
        (_PROGRESS, Drawing("importance", f"{_SHARES}, by FORM", lambda r: r.form))
    ),
    "UpdatedResult": ReportLayout((_POSTERIOR, _PROGRESS)),
    "UpdatedVariables": ReportLayout((_POSTERIOR,)),
    "SweepResult": ReportLayout(
        (Drawing("sweep", "The index along the sweep", _if(lambda r: 0 < r.beta.ndim <= 2)),),
        data=True,
        printed=False,
    ),
    "CalibrationResult": ReportLayout((Drawing("calibration", "The index before and after"),)),
    "OptimizationResult": ReportLayout((Drawing("optimum", "Each index beside its target"),)),
    "LifetimeResult": ReportLayout(
        (Drawing("lifetime", "The index year by year"),), data=True, printed=False
    ),
    "DesignValuesResult": ReportLayout(
        (Drawing("importance", f"{_SHARES} in the governing case", lambda r: r.cases[r.governing]),)
    ),
    "PropagationResult": ReportLayout((Drawing("histogram", "The distribution of g"),)),
    "SobolResult": ReportLayout((Drawing("sobol_indices", "Sobol' indices, with 95% intervals"),)),
    "DistributionFit": ReportLayout(
        (Drawing("probability_plot", "The data and each fitted family"),)
    ),
    "Posterior": ReportLayout(
        (Drawing("updating", "The distribution before and after the tests"),)
    ),
    "ResponseSpectrum": ReportLayout((Drawing("spectrum", "Elastic response spectra"),)),
    "RotatedSpectrum": ReportLayout((Drawing("rotd", "RotD50 and RotD100"),)),
    "InelasticSpectrum": ReportLayout((Drawing("inelastic_spectrum", "Inelastic spectra"),)),
    "SuiteSpectra": ReportLayout(
        (Drawing("suite_spectra", "The records' spectra and their mean"),)
    ),
    "PeakResponse": ReportLayout(
        (Drawing("storey_profiles", _PROFILES, _if(_has_a_profile)),), data=True
    ),
    "TimeHistory": ReportLayout(
        (
            Drawing("time_history", "The ground motion and the response", _if(_is_single)),
            Drawing("storey_profiles", _PROFILES, _if(lambda r: _has_a_profile(r.peak))),
            Drawing("moment_diagram", _MOMENTS, _if(lambda r: r._states and _is_single(r))),
        )
    ),
    "Pushover": ReportLayout(
        (
            Drawing("pushover", "The capacity curve and the storeys' drifts"),
            Drawing("moment_diagram", _MOMENTS, _if(lambda r: r._states)),
        )
    ),
    "FirstPassageResult": ReportLayout((_PASSAGE,)),
    "FirstPassageCurve": ReportLayout((_PASSAGE,)),
    "DynamicCorrection": ReportLayout(data=True),
    "FrameResponse": ReportLayout(
        (
            _SHAPE._replace(subject=_if(lambda r: r.statistic in ("value", "mean"))),
            Drawing("moment_diagram", _MOMENTS, _if(lambda r: r.statistic == "value")),
        )
    ),
    "VariabilityResult": ReportLayout((_SHAPE,)),
    "FragilityCurve": ReportLayout((_CURVES, _CLOUD)),
    "DamageStates": ReportLayout((_CURVES, _CLOUD)),
    "IdaResult": ReportLayout(
        (Drawing("ida_curves", "Each record's IDA curve"), _FITTED), data=True
    ),
    "Risk": ReportLayout(
        (
            Drawing(
                "risk", "The hazard, and where the rate comes from", _if(lambda r: r._by_intensity)
            ),
        )
    ),
    "StripeResult": ReportLayout((_FITTED,)),
    "ReturnPeriodModel": ReportLayout(
        (Drawing("demand_hazard", "The fitted lines and their data"),)
    ),
    "JournalRuns": ReportLayout(data=True),
    "Measurements": ReportLayout(data=True),
}


def layout_of(result: Result) -> ReportLayout:
    names = (kind.__name__ for kind in type(result).__mro__ if kind.__module__[:8] == "fastrel.")
    return next((LAYOUTS[name] for name in names if name in LAYOUTS), ReportLayout())
