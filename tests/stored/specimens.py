"""One object of each kind that a user can store, and what it says about itself.

Run by a release, this writes that release's fixtures into a folder that holds its TOML files:
``python -c "import specimens; specimens.write('f799974')"``. Fixtures are never written again.
Their pickles name this module and its limit states, so those keep their names.
"""

import contextlib
import functools
import io
import json
import pickle
import sys
import tempfile
import warnings
import zipfile
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import scipy.stats

import fastrel as fr
from fastrel import bayes, sfem
from fastrel import dynamics as dyn
from fastrel import fragility as fg
from fastrel.cli import main

FILES = Path(__file__).with_name("f799974")
COMMANDS = {
    "problem.toml": "run",
    "frame.toml": "frame",
    "frame_limit_state.toml": "frame --method form",
    "first_passage.toml": "first-passage",
}
SEEDED = {"rng": 1, "threads": 1}


def traced(r, s, a):
    return r - s / a


def untraced(r, s, a):
    return np.asarray(r, dtype=float) - np.asarray(s, dtype=float) / a


def slope(r, s, a):
    return {"r": 1.0, "s": -1 / a}


def printed(folder):
    return float((folder / "stdout.txt").read_text())


def _distributions():
    families = "Normal Lognormal Uniform Exponential Gumbel GumbelMin Weibull Frechet Gamma"
    for family in families.split():
        yield family, getattr(fr, family)(mean=3.0, cov=0.2)
    yield "Beta", fr.Beta(a=2, b=3, low=1, high=5)
    yield "StudentT", fr.StudentT(dof=5, mean=3, std=0.5)
    yield "truncated", fr.Normal(mean=3, std=1).truncated(1, 4.5)
    yield "maximum", fr.Gamma(mean=2, cov=0.3).maximum_of(50)
    yield "rescaled", fr.Normal(mean=3, std=1).truncated(1, 4.5).with_moments(mean=3.2, std=0.5)
    yield "scipy", fr.Problem("x", {"x": scipy.stats.fisk(8, scale=3)}).marginals[0]
    yield "fitted_hazard", fr.fit_hazard([100, 500, 2500], [1.0, 2.0, 3.2])
    yield "GEV", fr.GEV(location=3, scale=1, xi=0.1)
    yield "GeneralizedPareto", fr.GeneralizedPareto(scale=1, xi=0.1)
    yield "Triangular", fr.Triangular(low=1, mode=2, high=5)
    yield "Empirical", fr.Empirical([1, 2, 2, 5])
    yield "Bernoulli", fr.Bernoulli(p=0.1)
    yield "Binomial", fr.Binomial(n=4, p=0.1)
    yield "Poisson", fr.Poisson(mean=2)
    yield "Categorical", fr.Categorical(values=[1, 3], probabilities=[0.2, 0.8])
    yield "Mixture", fr.Mixture(components=[0, fr.Normal(mean=3, std=1)], weights=[0.2, 0.8])
    yield "located", fr.Weibull(shape=2, scale=3, location=1)
    yield "affine", 2 - fr.Gamma(shape=2, scale=3)


def _density(d):
    return d.pmf(3) if len(getattr(d, "_atoms", ())) else d.pdf(2.9)


def _raised(method, problem, **options):
    try:
        method(problem, **options)
    except fr.ConvergenceError as error:
        return error
    raise AssertionError("the search was meant to fail")


def _reliability(folder):
    variables = {"r": fr.Lognormal(mean=300, cov=0.1), "s": fr.Gumbel(mean=5e4, std=8e3), "a": 280}
    problem = fr.Problem(traced, variables, correlation={("r", "s"): 0.2})
    system = fr.series(bar=traced, ties=fr.parallel("r - 240", fr.k_of_n(1, "7e4 - s", "r - 220")))
    model = fr.Model(untraced, version="1", retries=1)
    yield "problem", problem
    yield "copula", (copula := fr.Copula("student", ["x"], kendall_tau=0.3, dof=4))
    yield "vector", (vector := fr.Vector(fr.Normal(mean=0, std=1), size=2))
    yield "conditional", (conditional := fr.Conditional(fr.Normal, mean="sum(x)", std=1))
    stated = {"x": vector, "y": conditional, "n": fr.Bernoulli(p=0.1)}
    yield "form_conditioned", fr.form(joint := fr.Problem("6 - y - n", stated, copula=copula))
    yield "problem_joint", joint
    yield "observed", (observed := fr.Observed("r - 250"))
    yield "measured", (measured := fr.Measured("r - t", [280, 290], error_std=20, year=5))
    yield "likelihood", (likelihood := fr.Likelihood("-s / 1e5", log=True))
    given = fr.Problem(traced, variables, given=[observed, measured, likelihood])
    yield "problem_given", given
    yield "updated", (updated := fr.analyze(given, **SEEDED))
    yield "updated_variables", updated.posterior
    yield "problem_formula", fr.Problem("r - s / a", variables)
    yield "problem_untraced", fr.Problem(untraced, variables, gradient=slope)
    yield "problem_model", fr.Problem(model, variables)
    yield "problem_system", (nested := fr.Problem(system, variables))
    yield "problem_component", nested.components[1]
    yield "problem_file", fr.io.read_problem(FILES / "problem.toml")
    yield "system", system
    yield "model", model
    program = fr.Program([sys.executable, "-Sc", "print({{s:.12e}})"], read=printed)
    yield "program", program
    view = fr.Model(program, outputs=["force"]).limit_state("r - force / a")
    yield "problem_outputs", fr.Problem(view, variables)
    with fr.Model(untraced, journal=folder / "runs.journal") as journalled:
        fr.form(fr.Problem(journalled, variables))
    yield "journal", fr.read_journal(folder / "runs.journal")
    yield "batch", fr.limit_state.Batch(("r", "s"), np.ones((2, 2)))
    yield "form", fr.form(problem)
    yield "sorm", fr.sorm(problem)
    yield "design", fr.design(problem, "a", target_beta=3.8)
    yield "calibration", fr.calibrate(problem, {"a": 300}, target_beta=3.8)
    yield "optimum", fr.optimize("a", problem, {"a": (100, 900)}, target_beta=3.8, **SEEDED)
    yield "design_values", fr.design_values(problem, "a", target_beta=3.8)
    yield "propagated", fr.propagate(problem, n=200, **SEEDED)
    yield "sobol", fr.sobol(problem, n=2048, groups={"all": problem.names}, **SEEDED)
    yield "renewed", (renewed := fr.Renewed(variables["s"], per_year=2, probability_on=0.5))
    yield "pulses", (pulses := fr.Pulses(variables["s"], per_year="0.1 * t"))
    ageing = fr.Problem("r - t - (s + q) / a", variables | {"s": renewed, "q": pulses})
    yield "lifetime", fr.lifetime(ageing, years=3, target_beta=3, n=256, **SEEDED)
    yield "fitted", (fitted := fr.fit([2.0, 2.4, 2.5, 2.9, 3.4], "gumbel"))
    yield "predictive", fitted.predictive
    yield "annex_d", fr.annex_d([2.0, 2.4, 2.5], cov=0.1)
    yield "sweep", fr.form_sweep(problem, a=[250, 300, 350])
    yield "monte_carlo", (sampled := fr.monte_carlo(problem, n=5000, **SEEDED))
    yield "history", sampled.history
    yield "doubted", fr.monte_carlo(problem.replace(a=900), n=100, **SEEDED)
    yield "importance", fr.importance_sampling(problem, n=500, **SEEDED)
    yield "line", fr.line_sampling(problem, n=50, **SEEDED)
    yield "subset", fr.subset_simulation(problem, n=500, **SEEDED)
    yield "analysis", fr.analyze(problem, **SEEDED)
    yield "active_learning", fr.active_learning(problem, tolerance=0.3, max_evaluations=16, rng=1)
    yield "response_surface", (surface := fr.response_surface(problem))
    yield "quadratic", surface.surface
    yield "surface_iteration", surface.history[0]
    yield "system_form", fr.system_form(nested, **SEEDED)
    yield "planes", fr.series_probability([3, 3.2, 3.5], 0.5, **SEEDED)
    yield "error", fr.FastrelError("stopped")
    yield "input_error", fr.InputError("std must be positive")
    yield "extra_error", fr.MissingExtraError("install matplotlib")
    yield "warning", fr.FastrelWarning("no sample failed")
    yield "convergence_error", fr.ConvergenceError("no answer", fr.form(problem))
    yield "evaluation_error", fr.EvaluationError("NaN", {"r": 1.0})
    yield "out_of_budget", _raised(fr.form, fr.Problem(model, variables), max_evaluations=6)
    yield "no_surface", _raised(fr.form, fr.Problem("1 + r**2", {"r": fr.Normal(mean=0, std=1)}))


def _springs():
    from fastrel import springs

    imk = {"stiffness": 100, "yield_force": 1, "capping_force_ratio": 1.1}
    imk |= {"plastic_displacement": 0.04, "post_capping_displacement": 0.1}
    pinch = {"pinch_force_ratio": 0.5, "pinch_displacement_ratio": 0.5}
    ratios = {"reload_displacement_ratio": 0.5, "reload_force_ratio": 0.3, "unload_force_ratio": 0}
    backbone = [[0.01, 1], [0.03, 1.2], [0.1, 0.9], [0.2, 0.3]]
    for spring in (
        springs.Bilinear(stiffness=100, yield_force=fr.Lognormal(mean=1, cov=0.1)),
        springs.IMKBilinear(**imk, negative={"yield_force": 0.8}),
        springs.IMKPeakOriented(**imk, energy_capacity=[1, 2]),
        springs.IMKPinching(**imk, **pinch),
        springs.Hysteretic.takeda(backbone[:3]),
        springs.Pinching4(backbone=backbone, **ratios),
        springs.BoucWen(stiffness=100, beta=50, gamma=50),
        springs.SelfCentering(stiffness=100, activation_force=1, flag_height_ratio=0.5),
        springs.Steel02(stiffness=100, yield_force=1),
        springs.LinearDamper(coefficient=1),
        springs.PowerLawDamper(coefficient=1, exponent=0.5),
        springs.MaxwellDamper(brace_stiffness=300, coefficient=1),
    ):
        yield type(spring).__name__, spring
    wall, damper = springs.Hysteretic.takeda(backbone[:3]), springs.LinearDamper(coefficient=1)
    tower = dyn.ShearBuilding(
        masses=[1, 1], springs=wall, dampers=[damper, None], heights=3, gravity_loads=[2, 1]
    )
    curve = dyn.pushover(tower, np.linspace(0, 0.2, 21))
    yield "degrading_building", tower
    yield "degrading_history", dyn.time_history(tower, _shaking(), substeps=1)
    yield "pushover", curve
    yield "equivalent_oscillator", curve.equivalent_oscillator()


def _dynamics():
    if "springs" in fr.__all__:
        yield from _springs()
    site = {"frequency": 3.0, "damping": 0.6, "duration": 2.0, "dt": 0.02}
    envelope = dyn.JenningsEnvelope(rise=0.5, strong_end=1.5, decay=0.5)
    ground = dyn.KanaiTajimi(intensity=3e-3, envelope=envelope, **site)
    records = ground.sample(8, rng=1)
    pier = dyn.Oscillator(period=0.6, yield_force=0.8, hardening=0.05)
    uncertain = dyn.Oscillator(mass=fr.Normal(mean=1, cov=0.1), stiffness=158.0)
    tower = dyn.ShearBuilding(masses=[1e5, 8e4], stiffnesses=[1e8, 6e7], yield_forces=[3e5, 2e5])
    correction = dyn.DynamicCorrection.lee_ok()
    yield "jennings", envelope
    yield "gamma_envelope", dyn.GammaEnvelope(peak_time=1.0)
    yield "ground", ground
    yield "ground_uncertain", dyn.KanaiTajimi(intensity=fr.Lognormal(mean=3e-3, cov=0.3), **site)
    yield "ground_lambda", dyn.KanaiTajimi(intensity=3e-3, envelope=lambda t: t / 2, **site)
    yield "clough_penzien", dyn.CloughPenzien(intensity=3e-3, envelope=envelope, **site)
    yield "target", dyn.eurocode8_spectrum(ag=2.0, ground="C")
    narrow = dyn.TargetSpectrum([0.2, 0.5], [5.0, 4.0])
    yield "compatible", dyn.SpectrumCompatible(narrow, duration=2.0, dt=0.02)
    changing = {"start_frequency": 5, "end_frequency": 2, "damping": 0.3, "duration": 2.0}
    yield "time_varying", dyn.TimeVaryingFilter(rms=1.0, **changing)
    yield "record", records[0]
    yield "oscillator", pier
    yield "oscillator_uncertain", uncertain
    yield "building", tower
    yield "time_history", dyn.time_history(tower, records[0], substeps=1)
    yield "peaks", dyn.peak_response(pier, records, [1, 2])
    yield "measures", dyn.intensity_measures(_shaking())
    yield "rotd", dyn.rotd(_shaking(), _shaking().scaled(0.5), [0.5])
    yield "inelastic", dyn.constant_strength(_shaking(), [0.5], 2.0)
    yield "suite_spectra", dyn.suite_spectra([_shaking()], [0.5])
    flat = dyn.TargetSpectrum([0.1, 1.0], [9.0, 9.0])
    yield "selection", dyn.select_records([_shaking()], flat, periods=(0.4, 0.6))
    yield "spectrum", dyn.response_spectrum(records[0], [0.1, 0.5, 1.0])
    yield "passage", dyn.first_passage(uncertain, ground, 0.03, **SEEDED)
    yield "passage_form", dyn.first_passage(uncertain, ground, 0.03, method="form", **SEEDED)
    yield "passage_curve", dyn.first_passage(uncertain, ground, [0.02, 0.03], **SEEDED)
    yield "static", dyn.static_reliability(uncertain, pga=2.0, limit=0.016)
    yield "correction", correction
    yield "correction_estimate", correction.estimate(frequency=2.2, damping=0.04, limit=0.051)
    yield "ida", fg.ida(pier, records, limit={"slight": 2, "severe": 4}, demand="ductility")
    yield "stripes", fg.stripe_analysis(pier, records, [1, 2, 4], limit=0.04, measure="pga")


def _frames():
    file = fr.io.read_frame(FILES / "frame.toml")
    frame, fields, drift = file.frame, file.fields, sfem.Drift("B", "A", ratio=True)
    yield "frame_file", file
    yield "frame", frame
    yield "field", fields[0]
    yield "member", sfem.Member(1, 2, E=30e9, A=0.15, I=3e-3, releases="j")
    yield "link", sfem.Link(1, spring=1e6, direction="x")
    yield "section", sfem.Section(E=30e9, A=0.15, I=3e-3)
    yield "distributed_load", (load := sfem.DistributedLoad(y=-2.0))
    yield "load_case", sfem.LoadCase(loads={"B": (1, 0, 0)}, member_loads={"R1": load})
    yield "displacement", sfem.Displacement("B", "x")
    yield "drift", drift
    yield "end_force", sfem.EndForce("C1", "i", "moment")
    yield "reaction", sfem.Reaction("A", "y")
    yield "stress", sfem.Stress(["C1"])
    yield "frame_response", frame.solve()
    yield "frame_problem", fr.io.read_frame(FILES / "frame_limit_state.toml").problem
    result = sfem.variability(frame, fields, responses=[drift], n=50, keep_samples=True, **SEEDED)
    yield "variability", result
    yield "running_statistics", result.history[drift]
    yield "variability_whole", sfem.variability(frame, fields, method="neumann", n=50, **SEEDED)
    yield "perturbation", sfem.variability(frame, fields, method="perturbation")
    yield "concrete", sfem.concrete_modulus([27.1, 31.4, 24.9, 29.6], units="MPa")


def _nonlinear_frames():
    hinge = fr.springs.Bilinear(stiffness=2e9, yield_force=4e5)
    steel = sfem.Section(E=2e11, A=0.02, I=6e-4, hinges=hinge)
    portal = sfem.regular_frame([4.0], [6.0], columns=steel, beams=steel)
    yield (
        "model_factor",
        (factor := dyn.ModelFactor(fr.Lognormal(mean=1, cov=0.1), on="yield_force")),
    )
    building = dyn.NonlinearFrame(portal, floor_masses=1e5, factors={"strength": factor})
    pulse = dyn.Record([0.0, 5.0, -5.0, 0.0], dt=0.1)
    yield "nonlinear_frame", building
    yield "frame_pushover", dyn.pushover(building.at_means(), [0.01, 0.1])
    yield "frame_history", dyn.time_history(building.at_means(), pulse, substeps=2)
    yield "capacity_problem", dyn.pushover_problem(building, 3e5, roof_displacement=0.1)
    scale = fr.Lognormal(mean=0.2, cov=0.3)
    problem = dyn.response_problem(building, pulse, scale=scale, substeps=2, drift_ratio=0.005)
    yield "response_problem", problem


def _fragility():
    states = fg.fit_stripes([0.3, 0.6, 1.2], 30, {"slight": [6, 21, 29], "severe": [1, 7, 22]})
    hazard = fg.HazardCurve([0.05, 0.5, 1, 3], [1e-2, 1e-3, 1e-4, 1e-6])
    capacities = fg.fit_ida([0.6, 0.8, 0.9, 1.1, 1.2, np.inf], censored_at=1.3)
    demands = [0.004, 0.009, 0.011, 0.025, 0.028]
    yield "states", states
    yield "states_bootstrap", (resampled := states.bootstrap(100, rng=1))
    yield "states_given", fg.damage_states({"slight": 0.3, "severe": 0.9}, dispersion=0.4)
    yield "curve", states["severe"]
    yield "curve_profile", capacities.profile()
    yield "curve_moments", fg.fit_ida([0.6, 0.8, 0.9, 1.1, 1.2], method="moments")
    yield "curve_cloud", fg.fit_cloud([0.2, 0.3, 0.5, 0.8, 1.1], demands, limit=0.02)
    yield "hazard", hazard
    yield "risk", fg.risk(resampled, hazard)
    logs = {"log_means": [-0.19, 0.53, 1.36], "log_stds": [0.67, 0.56, 0.69]}
    yield "return_period", fg.fit_return_period([72, 475, 2475], **logs)


def _updating():
    tests, prior = [2.7, 3.1, 2.5, 3.0], {"prior_mean": 3, "prior_cov": 0.1}
    logs = bayes.update_mean(tests, **prior, cov=0.1, std_dof=4, distribution="lognormal")
    yield "posterior", (posterior := bayes.update_mean(tests, **prior, std=0.3))
    yield "posterior_lognormal", logs
    yield "log_student", logs.predictive
    yield "design_capacity", bayes.design_capacity(posterior, beta=3, demand_cov=0.2)


def _tables(folder):
    texts = {
        "tests.csv": "strength [MPa]\n27.1\n31.4\n24.9\n",
        "stripes.csv": "intensity [g],n,failures\n0.3,30,1\n0.6,30,7\n1.2,30,22\n",
        "pulse.csv": "time [s],acceleration [g]\n0,0\n0.01,0.1\n0.02,-0.2\n0.03,0\n",
        "suite.csv": "file,scale\npulse.csv,2\n",
    }
    for name, text in texts.items():
        (folder / name).write_text(text, encoding="utf-8")
    with contextlib.chdir(folder):
        read = {
            "measurements": fr.io.read_tests("tests.csv"),
            "results_table": fr.io.read_results("stripes.csv"),
            "suite": fr.io.read_suite("suite.csv"),
        }
    yield from read.items()


@functools.cache
def built():
    """Return the specimens by name, as the running release makes them."""
    with tempfile.TemporaryDirectory() as name, warnings.catch_warnings(action="ignore"):
        folder = Path(name)
        groups = (
            _distributions(),
            _reliability(folder),
            _dynamics(),
            _frames(),
            _nonlinear_frames(),
            _fragility(),
        )
        return {k: v for group in (*groups, _updating(), _tables(folder)) for k, v in group}


def _shaking():
    return dyn.Record(3 * np.sin(np.arange(60) / 4), dt=0.02)


def _portal():
    return fr.io.read_frame(FILES / "frame.toml").frame


def _bar(g):
    return fr.Problem(g, {"r": fr.Normal(mean=300, std=30), "s": 5e4, "a": 280})


def _field_std(frame, field):
    return sfem.variability(frame, field, method="perturbation").std.displacement("B", "x")


def _rate(curve):
    return fg.annual_rate(curve, fg.HazardCurve([0.05, 1, 3], [1e-2, 1e-4, 1e-6]))


def _prior_beta(problem):
    return round(fr.form(getattr(problem, "prior", problem)).beta, 3)


# What to ask of each class and its subclasses. No answer depends on a random stream, which a
# later release may change.
USES = {
    "Distribution": lambda d: [d.cdf(2.9), _density(d), d.ppf(0.01), d.from_standard([-4.0, 5.0])],
    "Problem": lambda p: [p.point(np.full(p.dimension, 0.5)), _prior_beta(p)],
    "ProblemFile": lambda f: round(f.run().beta, 3),
    "System": lambda s: _bar(s).evaluate(r=250.0),
    "Model": lambda m: _bar(m).evaluate(r=250.0),
    "Batch": lambda b: b.point(1),
    "FormResult": lambda r: r.partial_factors_on(dict.fromkeys(r.design_point, 2.0)),
    "QuadraticSurface": lambda q: q(r=250.0, s=6e4),
    "JenningsEnvelope": lambda e: e(np.array([0.2, 1.0, 3.0])),
    "GammaEnvelope": lambda e: e(np.array([0.2, 1.0, 3.0])),
    "KanaiTajimi": lambda g: g.impulse_response(),
    "Record": lambda r: dyn.response_spectrum(r.scaled(2.0), [0.5]).to_dict()["sd"],
    "DynamicCorrection": lambda c: c.estimate(frequency=2.2, damping=0.04, limit=0.051).beta,
    "IdaResult": lambda r: r.fit()(3.0),
    "StripeResult": lambda r: r.fit()(3.0),
    "Frame": lambda f: f.solve().displacement("B", "x"),
    "RandomField": lambda f: _field_std(_portal(), f),
    "FrameResponse": lambda r: [r.displacement("B", "x"), r.reaction("A", "y"), r.max_stress()],
    "FragilityCurve": lambda c: [c([0.4, 0.8]), c.intensity_at(0.1), _rate(c)],
    "DamageStates": lambda s: [s(0.8), s.state_probabilities(0.8), s["severe"].median],
    "HazardCurve": lambda h: fg.annual_rate(fg.damage_states({"a": 0.8}, dispersion=0.4), h),
    "ReturnPeriodModel": lambda m: [m.median(1000), m.exceedance(1000, 2.6)],
    "Posterior": lambda p: p.update([2.8, 3.3]).predictive.ppf(0.05),
    "ResultsTable": lambda t: t.fit().median,
    "Suite": lambda s: [record.acceleration for record in s.records],
    "BaseException": str,
}
# What only some specimens of a class can answer.
SPECIAL_USES = {
    "oscillator": lambda s: dyn.peak_response(s, _shaking(), substeps=4).displacement,
    "building": lambda s: dyn.peak_response(s, _shaking(), substeps=4).drift,
    "oscillator_uncertain": lambda s: round(dyn.static_reliability(s, pga=2, limit=0.016).beta, 3),
    "ground": lambda g: [record.dt for record in g.sample(2, rng=1)],
    "states": lambda s: s.profile()["severe"].median_interval,
    "states_bootstrap": lambda s: s["severe"].band([0.4, 0.8]),
    "curve": lambda c: c.profile().median_interval,
    "curve_profile": lambda c: c.band([0.4, 0.8]),
    "curve_cloud": lambda c: c.bootstrap(100, rng=1).median,
    "variability": lambda r: r.std[sfem.Drift("B", "A", ratio=True)],
    "variability_whole": lambda r: r.std.end_force("C1", "j", "moment"),
    "perturbation": lambda r: [r.std.displacement("B", "x"), r.std.end_force("C1", "j", "moment")],
}


def _plain(value, depth):
    """Return JSON data, with the public attributes of fastrel's objects to the given depth."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, Mapping):
        return {str(key): _plain(item, depth) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item, depth) for item in value]
    said = {}
    if depth and type(value).__module__.startswith("fastrel"):
        for name in dir(value):
            if name[0] != "_" and not callable(getattr(type(value), name, None)):
                with contextlib.suppress(fr.InputError):  # such as the period of a random structure
                    said[name] = _plain(getattr(value, name), depth - 1)
    return said


def describe(name, specimen):
    """Return what a specimen says: its attributes, its ``to_dict`` and its answers in use."""
    kinds = [kind.__name__ for kind in type(specimen).__mro__]
    with warnings.catch_warnings(action="ignore"):
        said = {"attributes": _plain(specimen, 2)}
        if hasattr(specimen, "to_dict"):
            said["to_dict"] = _plain(specimen.to_dict(), 0)
        uses = {kind: USES[kind] for kind in kinds if kind in USES}
        uses |= {name: SPECIAL_USES[name]} if name in SPECIAL_USES else {}
        return said | {"uses": {key: _plain(use(specimen), 1) for key, use in uses.items()}}


def run_file(path):
    """Return the JSON that the command prints for a TOML file."""
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        main([*COMMANDS[path.name].split(), str(path), "--json"])
    return json.loads(printed.getvalue())


def write(folder):
    """Store the specimens and the results of the TOML files, with what this release says."""
    with zipfile.ZipFile(Path(folder, "pickles.zip"), "x", zipfile.ZIP_DEFLATED) as archive:
        for name, specimen in built().items():
            # Protocol 4 is the default of Python 3.11 to 3.13, and any NumPy 2 reads its arrays.
            archive.writestr(f"{name}.pickle", new := pickle.dumps(specimen, 4))
            archive.writestr(f"{name}.json", json.dumps(describe(name, pickle.loads(new))))
            describe(name, specimen)
            if len(used := pickle.dumps(specimen, 4)) > len(new):  # use has filled its caches
                archive.writestr(f"{name}.used.pickle", used)
    for path in Path(folder).glob("*.toml"):
        path.with_suffix(".json").write_text(json.dumps(run_file(path)) + "\n", encoding="utf-8")
