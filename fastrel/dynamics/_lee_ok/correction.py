"""Lee & Ok's fast estimate: the static index times a fitted correction."""

import dataclasses
import json
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastrel._checks import FloatArray, array, choice, flag, number
from fastrel._columns import Columns, stacked
from fastrel._errors import InputError
from fastrel._estimation.doubts import Doubt, doubts_in
from fastrel._estimation.results import ProbabilityResult
from fastrel._estimation.streams import RngLike
from fastrel._files import PathLike, require_path, was_read, write_whole
from fastrel._kernels import core
from fastrel._recording.call import recorded
from fastrel._results import Result, announce
from fastrel._tables import Table
from fastrel._units import G
from fastrel.dynamics._ground.model import GroundModel, require_ground
from fastrel.dynamics._ground.soil import SoilModel, require_ratio
from fastrel.dynamics._lee_ok import correction_models as forms
from fastrel.dynamics._lee_ok.correction_grid import CaseGrid, dynamic_indices, static_index

_FORMAT, _VERSION = "fastrel dynamic correction", 1
MAX_FILE_BYTES = 20_000_000
_POOR_FIT = 0.03


class CorrectionEstimate(ProbabilityResult):
    """``beta = delta * beta_static``, with ``fit_error``, the fit's largest known error in beta."""

    beta_static: float
    delta: float
    fit_error: float
    conditions: str

    def _rows(self) -> list[tuple[str, Any]]:
        parts = [("static beta", self.beta_static), ("delta", self.delta)]
        fit = [("fit's error in beta", f"up to {self.fit_error:.2%}"), ("for", self.conditions)]
        return [("pf", self.pf), ("beta", self.beta), *parts, *fit]


class DynamicCorrection(Result):
    """A fitted ratio of an oscillator's first-passage index to its static index.

    Make one with `lee_ok`, `fit` or `load`. It holds for one ground model, one definition of the
    limit, and a normal mass, stiffness and damping ratio with one CoV.

    Attributes
    ----------
    model : str
        The form that `estimate` uses, "delta1" to "delta6" (Lee & Ok 2020, Tables 3 and 4).
    coefficients : mapping
        c1 to c17 of each fitted form; a quadratic that a form lacks is stored as a constant.
    ground, pga, cov, two_sided
        What the fit holds for; ``pga`` (m/s2) is the static index's load.
    cases, checks : ndarray
        Rows of frequency (Hz), damping, limit (m) and exact index: those fitted, and those left out
        as a check.
    published : bool
        Whether the coefficients are those printed in the paper.

    Examples
    --------
    >>> from fastrel import dynamics as dyn
    >>> correction = dyn.DynamicCorrection.lee_ok()
    >>> round(correction.estimate(frequency=2.0, damping=0.05, limit=0.057).beta, 1)
    3.9
    """

    model: str
    coefficients: Mapping[str, tuple[float, ...]]
    ground: Mapping[str, Any]
    pga: float
    cov: float
    two_sided: bool
    cases: FloatArray
    checks: FloatArray
    published: bool = False

    @classmethod
    @recorded
    def lee_ok(cls, *, published: bool = False) -> "DynamicCorrection":
        """Return the correction for the paper's site: rectangle rule, one-sided limit, 0.2 g.

        The coefficients are refitted to exact analyses of the paper's 60 cases. ``published=True``
        gives Table 5's instead, whose damping term is faulty: it raises beta as damping falls.
        """
        refitted = cls.load(Path(__file__).with_name("lee_ok.json"))
        if not flag("published", published):
            return refitted
        printed = forms.simpler_forms(forms.PUBLISHED) | {"delta6": np.array(forms.PUBLISHED)}
        return dataclasses.replace(refitted, coefficients=_as_tuples(printed), published=True)

    @classmethod
    @recorded
    def fit(
        cls,
        ground: GroundModel,
        *,
        frequencies: ArrayLike,
        limits: Sequence[ArrayLike],
        dampings: ArrayLike = (0.03, 0.05),
        pga: float | None = None,
        cov: float = 0.1,
        two_sided: bool = True,
        target_cov: float = 0.005,
        rng: RngLike = None,
        threads: int | None = None,
        progress: bool | None = None,
    ) -> "DynamicCorrection":
        """Run `first_passage` on a grid, fit all six forms, and check between the grid's points.

        Parameters
        ----------
        ground : KanaiTajimi or CloughPenzien
            The forms use its frequency, which must be a number.
        frequencies : array_like
            Four or more structural frequencies, in Hz.
        limits : sequence of array_like
            The limits at each frequency, in m; twelve or more in all.
        dampings : array_like
            Damping ratios, 0.05 among them.
        pga : float, optional
            The static index's load in m/s2; by default the ground's mean PGA.
        cov : float
            Of the mass, the stiffness and the damping ratio.
        two_sided, target_cov, rng, threads, progress
            As in `first_passage`.
        """
        site = getattr(require_ground(ground), "frequency", None)
        if not isinstance(ground, SoilModel) or not isinstance(site, float):
            raise InputError(
                "the correction's forms need a KanaiTajimi or CloughPenzien ground whose frequency "
                "is a number; for any other, use first_passage"
            )
        grid = CaseGrid.checked(frequencies, limits, dampings)
        load = ground.mean_pga() if pga is None else number("pga", pga, above=0)
        cov = number("cov", cov, above=0, below=1)
        fitted = grid.cases()
        points = np.vstack([fitted, grid.cases_between()])
        static = static_index(points[:, 0], points[:, 2], load, cov)
        if static.min() <= 0:
            frequency, _, limit = points[static.argmin()]
            raise InputError(
                f"at {frequency:g} Hz the static displacement passes the limit of {limit:g} m, so "
                "there is no positive static index to correct; use larger limits"
            )
        betas, doubts = dynamic_indices(
            ground,
            points,
            cov=cov,
            two_sided=flag("two_sided", two_sided),
            target_cov=target_cov,
            rng=rng,
            threads=threads,
            progress=progress,
        )
        rows, n = np.column_stack([points, betas]), len(fitted)
        coefficients = forms.fit_models(_cases(site, fitted), (betas / static)[:n])
        correction = cls(
            model=max(coefficients),
            coefficients=_as_tuples(coefficients),
            ground=ground.to_dict(),
            pga=load,
            cov=cov,
            two_sided=bool(two_sided),
            cases=rows[:n],
            checks=rows[n:],
        )
        poor = correction._poor_fit(correction._error(correction.model, rows))
        return announce(dataclasses.replace(correction, warnings=(*doubts, *poor)))

    @recorded
    def with_model(self, model: str) -> "DynamicCorrection":
        """Return the same fit, estimating by another of its forms."""
        return dataclasses.replace(self, model=choice("model", model, sorted(self.coefficients)))

    def _covered(self, model: str, rows: FloatArray) -> FloatArray:
        """Return the rows that a form is meant for: the first two have no damping term."""
        return (
            rows[np.isclose(rows[:, 1], forms.BASE_DAMPING)] if model in forms.MODELS[:2] else rows
        )

    def _residuals(self, model: str, rows: FloatArray) -> FloatArray:
        factor = forms.delta(self.coefficients[model], _cases(self.ground["frequency"], rows))
        return factor * static_index(rows[:, 0], rows[:, 2], self.pga, self.cov) / rows[:, 3] - 1

    def _error(self, model: str, rows: FloatArray) -> float:
        return float(np.abs(self._residuals(model, self._covered(model, rows))).max(initial=0.0))

    def _poor_fit(self, error: float) -> list[Doubt]:
        if error <= _POOR_FIT or self.published:
            return []
        return [
            Doubt(
                "poor_correction",
                f"{self.model} misses exact indices by up to {error:.1%}",
                "use first_passage",
            )
        ]

    @property
    def residuals(self) -> FloatArray:
        """The estimate's relative error in beta on each of ``cases``."""
        return self._residuals(self.model, self.cases)

    @property
    def errors(self) -> dict[str, float]:
        """Each form's largest relative error in beta; the first two count 5% damping only."""
        return {model: self._error(model, self.cases) for model in sorted(self.coefficients)}

    @recorded
    def estimate(self, *, frequency: float, damping: float, limit: float) -> CorrectionEstimate:
        """Estimate first passage for a mean frequency (Hz) and damping ratio, and a limit (m).

        It warns outside the fitted range of frequency, of damping, or of limit at that frequency.
        """
        frequency = number("frequency", frequency, at_least=1e-6, at_most=1e6)
        damping = number("damping", damping, above=0)
        require_ratio("damping", damping, may_be_one=False)
        limit = number("limit", limit, above=0, at_most=1e6)
        case = forms.Cases(self.ground["frequency"] / frequency, limit, damping)
        static = float(static_index(frequency, limit, self.pga, self.cov))
        factor = float(forms.delta(self.coefficients[self.model], case))
        warnings = [*self.warnings, *self._out_of_range(frequency, damping, limit)]
        known = np.vstack([self.cases, self.checks])
        if self.published and np.isclose(damping, forms.BASE_DAMPING):
            known = self._covered("delta2", known)
        elif self.published:
            warnings.append(
                Doubt(
                    "published_damping_term",
                    "the published damping term is faulty: it overstates beta by 51 to 71% at 3% "
                    "damping",
                    "use DynamicCorrection.lee_ok() without published=True",
                )
            )
        error = self._error(self.model, known)
        warnings += self._poor_fit(error)
        estimate = CorrectionEstimate(
            pf=core.ndtr(-factor * static),
            beta=factor * static,
            method="dynamic_correction",
            n_evaluations=0,
            converged=True,
            beta_static=static,
            delta=factor,
            fit_error=error,
            conditions=self._conditions(),
            warnings=tuple(doubts_in(dict.fromkeys(warnings))),
        )
        return announce(estimate)

    def _out_of_range(self, frequency: float, damping: float, limit: float) -> list[Doubt]:
        hertz, dampings, limits, _ = self._covered(self.model, self.cases).T
        grid = np.unique(hertz)
        bounds = [
            float(np.interp(frequency, grid, [pick(limits[hertz == f]) for f in grid]))
            for pick in (np.min, np.max)
        ]
        ranges: dict[str, Any] = {
            "frequency": (frequency, grid[0], grid[-1], " Hz"),
            "damping": (damping, dampings.min(), dampings.max(), ""),
            "limit": (limit, *bounds, " m at this frequency"),
        }
        slips: dict[str, list[tuple[float, str]]] = {  # each one's factor, and its words
            "frequency": [(2 * np.pi, "in rad/s, not Hz")],
            "damping": [(100, "in percent, not a ratio")],
            "limit": [(1000, "in mm, not m"), (100, "in cm, not m")],
        }

        def advice(name: str, value: float, low: float, high: float) -> str:
            likely = [
                words for factor, words in slips[name] if low / 2 <= value / factor <= 2 * high
            ]
            return f"check whether it is {likely[0]}, or " if likely and value > 1.5 * high else ""

        return [
            Doubt(
                "outside_fitted_range",
                f"{name} {value:g} is outside the fitted range of {low:.4g} to {high:.4g}{unit}, "
                "where the estimate can be far off",
                f"{advice(name, value, low, high)}use first_passage",
            )
            for name, (value, low, high, unit) in ranges.items()
            if not low * (1 - 1e-9) <= value <= high * (1 + 1e-9)
        ]

    def _conditions(self) -> str:
        sides = "two" if self.two_sided else "one"
        steps = f"{self.ground.get('rule', 'midpoint')} rule"
        time = "continuous time" if self.ground.get("dt", 0) is None else steps
        return (
            f"{self.ground['frequency']:g} Hz ground, {time}, "
            f"{self.pga / G:.3g} g, {sides}-sided limit, CoV {self.cov:g}"
        )

    def _title(self) -> str:
        return "Dynamic correction" + (" as published (faulty damping term)" * self.published)

    def _rows(self) -> list[tuple[str, Any]]:
        return [("for", self._conditions()), ("model", self.model), ("cases", len(self.cases))]

    def _tables(self) -> list[Table]:
        rows = [
            (model, f"{error:.2%}", f"{e:.2%}" if (e := self._error(model, self.checks)) else None)
            for model, error in self.errors.items()
        ]
        return [Table(rows, ("form", "largest error in beta", "between the cases"))]

    def _columns(self) -> Columns:
        names = self.coefficients
        return stacked(
            [
                {
                    "model": model,
                    "coefficient": f"c{k}",
                    "value": value,
                    "used": model == self.model,
                }
                for model in sorted(names)
                for k, value in enumerate(names[model], 1)
            ]
        )

    def save(self, path: PathLike) -> None:
        """Write the fit as versioned JSON, whole or not at all."""
        content = {"format": _FORMAT, "version": _VERSION, **self.to_dict()}
        lines = (f" {json.dumps(key)}: {json.dumps(value)}" for key, value in content.items())
        write_whole(path, ("{\n" + ",\n".join(lines) + "\n}\n").encode())

    @classmethod
    @recorded
    def load(cls, path: PathLike) -> "DynamicCorrection":
        """Read a file that `save` wrote."""
        require_path(path)
        try:
            with open(path, "rb") as file:
                content = file.read(MAX_FILE_BYTES + 1)
            if len(content) > MAX_FILE_BYTES:
                raise InputError(f"it is larger than {MAX_FILE_BYTES:,} bytes")
            was_read(os.fspath(path), content)
            return cls._from_data(json.loads(content))
        except OSError as error:
            raise InputError(f"cannot read {os.fspath(path)}: {error.strerror}") from None
        except KeyError as error:
            raise InputError(f"{os.fspath(path)}: the key {error} is missing") from None
        except (ValueError, TypeError, AttributeError, RecursionError) as error:
            raise InputError(f"{os.fspath(path)}: not a usable correction: {error}") from None

    @classmethod
    def _from_data(cls, data: Any) -> "DynamicCorrection":
        if not isinstance(data, dict) or data.get("format") != _FORMAT:
            raise InputError(f'its "format" is not "{_FORMAT}"')
        if data["version"] != _VERSION:
            raise InputError(f"it has version {data['version']!r}; this fastrel reads {_VERSION}")
        coefficients = {
            choice("model", model, forms.MODELS): array(model, values)
            for model, values in data["coefficients"].items()
        }
        rows = {name: array(name, data[name], ndim=2, above=0) for name in ("cases", "checks")}
        if any(len(c) != len(forms.PUBLISHED) for c in coefficients.values()):
            raise InputError(f"each form needs {len(forms.PUBLISHED)} coefficients")
        if any(values.shape[1] != 4 for values in rows.values()):
            raise InputError("each case needs a frequency, a damping, a limit and an index")
        if not np.isclose(rows["cases"][:, 1], forms.BASE_DAMPING).any():
            raise InputError("it has no case at 5% damping")
        number("the ground's frequency", data["ground"]["frequency"], above=0)
        return cls(
            model=choice("model", data["model"], coefficients),
            coefficients=_as_tuples(coefficients),
            ground=data["ground"],
            pga=number("pga", data["pga"], above=0),
            cov=number("cov", data["cov"], above=0),
            two_sided=flag("two_sided", data["two_sided"]),
            cases=rows["cases"],
            checks=rows["checks"],
            published=flag("published", data["published"]),
            warnings=tuple(doubts_in(map(str, data["warnings"]))),
        )


def _cases(ground_frequency: float, rows: FloatArray) -> forms.Cases:
    return forms.Cases(ground_frequency / rows[:, 0], rows[:, 2], rows[:, 1])


def _as_tuples(coefficients: Mapping[str, FloatArray]) -> dict[str, tuple[float, ...]]:
    return {model: tuple(coefficients[model].tolist()) for model in sorted(coefficients)}
