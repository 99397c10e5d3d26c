"""FORM beside OpenTURNS and Pystra, and the time to import."""

import compileall
import subprocess
import sys

import numpy as np
import openturns as ot
import pystra
import pytest
from reference.problems import CASES, variables

import fastrel as fr


def rp14(x1, x2, x3, x4, x5, scale=1.0):
    return scale * x1 - 32 / (np.pi * x2**3) * np.sqrt(x3**2 * x4**2 / 16 + x5**2)


def rp38(x1, x2, x3, x4, x5, x6, x7, scale=1.0):
    top = x4**2 - 4 * x5 * x6 * x7**2 + x4 * (x6 + 4 * x5 + 2 * x6 * x7)
    return scale * 155900 - x1 * x2**3 / (2 * x3**3) * top / (x4 * x5 * (x4 + x6 + 2 * x6 * x7))


FUNCTIONS = {"RP14": rp14, "RP38": rp38}
SOLVERS = (ot.AbdoRackwitz, ot.SQP, ot.Cobyla)
REPEATS = 20  # calls in a row, so that neither side is timed on a cold cache


def openturns_marginal(distribution, mean, std, **_):
    if distribution == "uniform":
        return ot.UniformMuSigma(mean, std).getDistribution()
    if distribution == "gumbel":
        return ot.GumbelMuSigma(mean, std).getDistribution()
    return ot.Normal(mean, std)


class OpenTurns:
    """A symbolic limit state; building the event is not timed, as building a Problem is not."""

    def __init__(self, name, scale=1.0):
        case = CASES[name]
        joint = ot.JointDistribution([openturns_marginal(**v) for v in case["variables"]])
        formula = f"{scale!r} * {case['g'].replace('**', '^')}"
        g = ot.SymbolicFunction([v["name"] for v in case["variables"]], [formula])
        output = ot.CompositeRandomVector(g, ot.RandomVector(joint))
        self.event = ot.ThresholdEvent(output, ot.LessOrEqual(), 0.0)
        self.mean = joint.getMean()
        standard = ot.ComposedFunction(g, joint.getInverseIsoProbabilisticTransformation())
        self.nearest = ot.NearestPointProblem(standard, 0.0)
        self.start = joint.getIsoProbabilisticTransformation()(self.mean)

    def form(self, kind):
        solver = kind()
        solver.setStartingPoint(self.mean)
        solver.setMaximumCallsNumber(10_000)
        analysis = ot.FORM(solver, self.event)
        analysis.run()
        return analysis.getResult().getHasoferReliabilityIndex()

    def optimiser(self, kind):
        solver = kind(self.nearest)
        solver.setStartingPoint(self.start)
        solver.setMaximumCallsNumber(10_000)
        solver.run()
        return solver.getResult().getOptimalPoint().norm()


def pystra_form(name):
    model = pystra.StochasticModel()
    for v in CASES[name]["variables"]:
        model.addVariable(
            getattr(pystra, v["distribution"].title())(v["name"], v["mean"], v["std"])
        )
    options = pystra.AnalysisOptions()
    options.setPrintOutput(False)
    limit_state = pystra.LimitState(FUNCTIONS[name])

    def run():
        form = pystra.Form(
            stochastic_model=model, limit_state=limit_state, analysis_options=options
        )
        form.run()
        return form.getBeta()

    return run


def per_call(table, *calls):
    batches = [lambda call=call: [call() for _ in range(REPEATS)] for call in calls]
    return [seconds / REPEATS for seconds in table.times(*batches)]


def peers(name):
    peer = OpenTurns(name)
    whole = {f"OpenTURNS {k.__name__}": lambda k=k: peer.form(k) for k in SOLVERS}
    return whole | {"Pystra": pystra_form(name)}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_form(table, name):
    problem = fr.Problem(FUNCTIONS[name], variables(name))
    whole, peer = peers(name), OpenTurns(name)
    alone = [lambda k=k: peer.optimiser(k) for k in SOLVERS[:2]]
    for call in (*whole.values(), *alone):
        assert call() == pytest.approx(fr.form(problem).beta, abs=1e-3)
    ours, afresh, *theirs = per_call(
        table,
        lambda: fr.form(problem),
        lambda: fr.form(fr.Problem(FUNCTIONS[name], problem.variables)),
        *whole.values(),
        *alone,
    )
    fastest, label = min(zip(theirs, whole, strict=False))
    table.ratio(f"FORM, {name}", f"{label}, the fastest whole run", ours, fastest, target=20)
    table.ratio(f"FORM, {name}", "OpenTURNS' optimiser alone", ours, min(theirs[len(whole) :]))
    table.ratio(f"FORM, {name}, with a new Problem and its trace", label, afresh, fastest)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_form_sweep(table, name):
    problem = fr.Problem(FUNCTIONS[name], variables(name) | {"scale": 1.0})
    scales = np.linspace(0.9, 1.2, 10_000)
    betas = fr.form_sweep(problem, scale=scales).beta
    for case in (0, 4321, 9999):
        expected = OpenTurns(name, float(scales[case])).form(ot.AbdoRackwitz)
        assert betas[case] == pytest.approx(expected, abs=1e-4)
    whole = peers(name)
    fastest, label = min(zip(per_call(table, *whole.values()), whole, strict=True))
    (ours,) = table.times(lambda: fr.form_sweep(problem, scale=scales))
    table.ratio(f"FORM sweep, {name}, per case", label, ours / len(scales), fastest, target=300)


def test_import(table):
    compileall.compile_dir(fr.__path__[0], quiet=1)  # as pip does when it installs a wheel

    def python(code):
        return lambda: subprocess.run([sys.executable, "-c", code], check=True)

    ours, ready, theirs = table.times(
        python("import fastrel"),
        python("from fastrel import Normal, Problem, form, monte_carlo"),
        python("import openturns"),
    )
    table.ratio("import fastrel", "import openturns", ours, theirs, target=1)
    table.ratio("import, with FORM and Monte Carlo loaded", "import openturns", ready, theirs)
