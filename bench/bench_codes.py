"""Calibration and optimal design, beside SciPy's optimisers around the peers' FORM."""

import numpy as np
import openturns as ot
import pystra
from reference.code_decisions import CASES, design_problem, situations
from scipy.optimize import least_squares, minimize

import fastrel as fr

CALIBRATION = CASES["calibrate_two_factors"]
GROUP = CALIBRATION["problem"]["groups"][0]
MOMENTS = {"r": (1, 0.15), "xi": (1, 0.05), "dead": (1, 0.1), "q": (1, 0.4)}


def fitted(beta):
    """Return the factors, given FORM as a function of the design parameter and the load ratio."""
    k = GROUP["characteristic_values"]

    def misses(x):
        z = (x[0] * ((1 - a) * 1.35 + a * x[1] * k["q_k"]) / k["r_k"] for a in GROUP["a"])
        return [beta(*pair) - 4.7 for pair in zip(z, GROUP["a"], strict=True)]

    return least_squares(misses, [1.2, 1.5], diff_step=1e-3, xtol=1e-5, ftol=1e-7).x


def openturns_beta():
    families = [ot.LogNormalMuSigma] * 2 + [None, ot.GumbelMuSigma]
    pairs = zip(families, MOMENTS.values(), strict=True)
    joint = ot.JointDistribution(
        [f(*m).getDistribution() if f else ot.Normal(*m) for f, m in pairs]
    )
    g = ot.SymbolicFunction([*MOMENTS, "z", "a"], ["z * xi * r - (1 - a) * dead - a * q"])
    to_physical = joint.getInverseIsoProbabilisticTransformation()

    def beta(z, a):
        standard = ot.ComposedFunction(ot.ParametricFunction(g, [4, 5], [z, a]), to_physical)
        solver = ot.AbdoRackwitz(ot.NearestPointProblem(standard, 0.0))
        solver.setStartingPoint([0.0] * 4)
        solver.setMaximumCallsNumber(10_000)
        solver.run()
        return solver.getResult().getOptimalPoint().norm()

    return beta


def pystra_beta(z, a):
    model, options = pystra.StochasticModel(), pystra.AnalysisOptions()
    families = [pystra.Lognormal] * 2 + [pystra.Normal, pystra.Gumbel]
    for family, (name, moments) in zip(families, MOMENTS.items(), strict=True):
        model.addVariable(family(name, *moments))
    options.setPrintOutput(False)
    g = pystra.LimitState(lambda r, xi, dead, q: z * xi * r - (1 - a) * dead - a * q)
    form = pystra.Form(analysis_options=options, stochastic_model=model, limit_state=g)
    form.run()
    return float(np.ravel(form.getBeta())[0])


def test_calibration(table):
    problems, options = situations("calibrate_two_factors")
    beta, right = openturns_beta(), list(CALIBRATION["value"]["by_form"]["factors"].values())

    def ours():
        return list(fr.calibrate(problems, **options).factors.values())

    for factors in ours(), fitted(beta), fitted(pystra_beta):
        np.testing.assert_allclose(factors, right, rtol=5e-3)

    def ours_anew():
        return fr.calibrate(situations("calibrate_two_factors")[0], **options)

    a, b, c = table.times(ours, lambda: fitted(beta), lambda: fitted(pystra_beta), rounds=3)
    job = "Calibration, two factors over nine situations"
    table.ratio(job, "SciPy over OpenTURNS' optimiser alone", a, b, target=10)
    table.ratio(job, "SciPy over Pystra", a, c, target=100)
    a, b = table.times(ours_anew, lambda: fitted(openturns_beta()), rounds=10)
    table.ratio(f"{job}, set-up included", "SciPy over OpenTURNS' optimiser alone", a, b)


def test_youn_choi(table):
    cost, problems, options = design_problem("youn_choi")
    case = CASES["youn_choi"]

    def parsed():
        formulas = (g.replace("**", "^") for g in case["problem"]["g"])
        return [ot.SymbolicFunction(["x1", "x2"], [g]) for g in formulas]

    functions = parsed()

    def beta(g, means):
        output = ot.CompositeRandomVector(g, ot.RandomVector(ot.Normal(means, [0.3, 0.3])))
        solver = ot.AbdoRackwitz()
        solver.setStartingPoint(means)
        solver.setMaximumCallsNumber(10_000)
        analysis = ot.FORM(solver, ot.ThresholdEvent(output, ot.LessOrEqual(), 0.0))
        analysis.run()
        return analysis.getResult().getHasoferReliabilityIndex()

    def theirs(functions=functions):
        margins = {"type": "ineq", "fun": lambda d: [beta(g, d.tolist()) - 3 for g in functions]}
        settings = {"bounds": [(2, 10)] * 2, "constraints": margins, "options": {"eps": 1e-4}}
        return minimize(sum, [4.0, 4.0], jac=np.ones_like, method="SLSQP", **settings).x

    def ours(check=False, problems=problems):
        found = fr.optimize(cost, problems, **options, check=check, rng=1, threads=1)
        return list(found.design.values())

    for design in ours(), theirs():
        np.testing.assert_allclose(
            design, list(case["value"]["by_form"]["design"].values()), atol=1e-3
        )
    job, peer = "Youn & Choi's optimum", "SciPy over OpenTURNS' FORM"
    table.ratio(job, peer, *table.times(ours, theirs, rounds=30), target=20)
    anew = lambda: ours(problems=design_problem("youn_choi")[1]), lambda: theirs(parsed())
    table.ratio(f"{job}, set-up included", peer, *table.times(*anew, rounds=10))
    checked = table.times(lambda: ours(True), theirs)
    table.ratio(f"{job}, checked by sampling", "the same, unchecked", *checked, at_most=True)
