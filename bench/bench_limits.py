"""Each kernel beside what one core could do at best.

An operation is one arithmetic, logical or comparing step on one lane, counted from the kernel's
source; a fused multiply-add is two, a division or a square root one. Bytes are those that it loads
and stores. Its limit is the longer of two times: its operations at the peak rate of multiply-adds,
and its bytes at the rate at which a working set of its size can be read.

Only the work that every step needs is counted. What some steps need besides, such as a spring's
change of segment, a second iteration or a new factorisation, counts as time lost.
"""

import ctypes
import functools
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from reference import dependent_problems, storeys
from reference.dynamics import SITE, paper_oscillator, site
from reference.frames import chung_frame, grid_frame
from reference.moment_frames import FRAMES, building_of
from reference.opensees_frames import Materials
from reference.problems import CASES, build, variables

import fastrel as fr
from fastrel import dynamics as dyn
from fastrel import sfem
from fastrel._estimation.streams import Stream
from fastrel._kernels import LEVEL, convolution, core
from fastrel._kernels.runner import run_blocks
from fastrel._kernels.tape import Op
from fastrel.dynamics._passage.excitations import Excitation, ExcitationMixture
from fastrel.dynamics._passage.model import PassageModel
from fastrel.reliability._sampling.direct_draws import direct_draws
from fastrel.sfem._solver import Stiffness

HERE = Path(__file__).parent
FLAGS = {"baseline": [], "avx2": ["-march=x86-64-v3"], "avx512": ["-march=x86-64-v4"]}
LANES, KEY = core.LANE_COUNT, Stream(1).key
LEAST_BYTES = 16_384  # anything smaller is in the first cache too
RECORD = dyn.Record(Stream(1).normal(8001), dt=0.005)

UNIFORM = 10 + 3  # xoshiro256++, and the bits into a double
NORMAL = (2 * 10 + 3 + 30 + 4 + 28 + 7) / 2  # two draws, radius, angle, sine and cosine, products
SECTION = 9  # a step of a ground model's second-order filter
# Those of a tape's nodes that are more than one. EXP and LOG are for rows without special values.
OPERATIONS = {
    **{Op.CONSTANT: 0, Op.AFFINE: 2, Op.MINIMUM: 3, Op.MAXIMUM: 3, Op.LESS: 2, Op.WHERE: 2},
    **{Op.EXP: 38, Op.LOG: 30, Op.POWER: 71, Op.EXPM1: 75, Op.LOG1P: 46},
    **{Op.NDTR: 115, Op.LOG_NDTR: 160, Op.NDTRI: 183, Op.QUANTILE: 29, Op.PIECEWISE: 21},
}
TABLE_READS = {Op.QUANTILE: 12, Op.PIECEWISE: 6}


@pytest.fixture(scope="module")
def probes(tmp_path_factory):
    if not shutil.which("cc"):
        pytest.skip("measuring the machine's limits needs a C compiler")
    built = tmp_path_factory.mktemp("limits") / "machine_limits.so"
    options = ["-O2", "-shared", "-fPIC", *FLAGS[LEVEL], f"-I{HERE.parent / 'src_cy'}"]
    subprocess.run(["cc", *options, HERE / "machine_limits.c", "-o", built], check=True)
    library = ctypes.CDLL(str(built))
    library.multiply_adds.restype = library.bytes_read.restype = ctypes.c_double
    return library


@pytest.fixture
def report(table, probes):
    def measure(kernel, call, count, *, operations, traffic, working_set=0):
        """``call`` does ``count`` units of work, each of ``operations`` and ``traffic`` bytes."""
        size = int(max(working_set, LEAST_BYTES)) // 8
        memory = np.ones(size + 8)
        start, rounds = ctypes.c_void_p(-(-memory.ctypes.data // 64) * 64), ctypes.c_size_t
        peaks = (
            functools.partial(probes.multiply_adds, rounds(200_000), start),
            functools.partial(probes.bytes_read, rounds(2**24 // size + 1), start, rounds(size)),
        )
        # The probe rereads its memory, and so evicts the kernel's. Repeated calls bring that back.
        *repeats, computing, reading = table.times(*[call] * 4, *peaks, rounds=25)
        rates = 2 * peaks[0]() / computing, peaks[1]() / reading
        table.limit(kernel, min(repeats) / count, operations, traffic, 8 * size, *rates)

    return measure


def test_two_threads(table, probes):
    """The most that any two-thread row can hope for on this machine."""
    ones = (ctypes.c_double * 16)(*[1.0] * 16)

    def task(_):
        probes.multiply_adds(ctypes.c_size_t(800_000), ones)

    table.threads("Bare multiply-adds", lambda t: run_blocks(task, 64, threads=t), target=None)


def test_newmark(report):
    piers = dyn.Oscillator(period=np.linspace(0.2, 2, 2048), yield_force=0.1, hardening=0.05)
    report(
        "Newmark, bilinear oscillator: a step",
        lambda: dyn.peak_response(piers, RECORD, substeps=1, threads=1),
        2048 * 8000,
        operations=19,
        traffic=8 / LANES,
    )
    tower = dyn.ShearBuilding(masses=[1e5] * 5, stiffnesses=[1e8] * 5, yield_forces=[1e6] * 5)
    scales = np.linspace(0.5, 4, 128)
    report(  # only a step's first solution counts; a storey that starts to yield needs another
        "Newmark, shear building: a storey's step",
        lambda: dyn.peak_response(tower, RECORD, scales, substeps=1, threads=1),
        128 * 5 * 8000,
        operations=14 + 21 + 21 + 8 + 5,  # predict, condense, substitute, correct, peaks
        traffic=8 * (13 + 11 + 8 + 9 + 5),
    )


@pytest.fixture(scope="module")
def strong_motion(records):
    """The first 20 s of la01, which hold its strong part."""
    motion = storeys.los_angeles(records)["la01"]
    return dyn.Record(motion.acceleration[:1001], dt=motion.dt)


def shake(structure, record, scales):
    peaks = dyn.peak_response(structure, record, scales, substeps=4, threads=1)
    assert not peaks.collapsed.any()  # which would spare the rest of its record


@pytest.mark.parametrize(
    ("kind", "unit", "n", "operations", "accesses"),
    [
        ("oscillator", "a step", 1, 25, 15 + 5),
        ("building", "a storey's step", 4, 11 + 20 + 3 / 4, 8 + 17 + 3 / 4),  # down, up, ground
    ],
)
def test_degrading_springs(report, strong_motion, kind, unit, n, operations, accesses):
    name = f"{kind}_imk_peak_oriented"
    scales = np.linspace(0.3, 1, 256) * storeys.CASES[name]["peaks"][1]["scale"]
    report(
        f"Central differences, peak-oriented {kind}: {unit}",
        functools.partial(shake, storeys.structure(name), strong_motion, scales),
        len(scales) * n * 4000,
        operations=operations,
        traffic=8 * accesses,
        working_set=8 * 64 * 17 * n,
    )


def test_nonlinear_frame(report, strong_motion):
    building, scales = building_of(FRAMES["frame_4x3"], Materials()), np.linspace(0.3, 1.3, 32)
    layout = building._layout
    equations = len(layout.over_reach)
    parts = [  # how many there are, and the operations and the loads and stores of each
        (len(layout.axes), 27 + 89, 18 + 41),  # members: try the step, then accept it
        (len(layout.ties), 35, 28),
        (equations, 12, 15),
        (len(layout.pattern.row) - equations, 4, 4),  # the factor's entries, in both substitutions
        (len(layout.mass_equation), 15, 14),
        (building.n_storeys, 9, 8),
    ]
    count, operations, accesses = np.transpose(parts)
    report(  # its state of 74 KiB overflows the first cache, but most reads are of recent lines
        "Nonlinear 4 x 3 frame: a step",
        functools.partial(shake, building, strong_motion, scales),
        len(scales) * 4000,
        operations=count @ operations,
        traffic=8 * count @ accesses,
    )


def test_rotd(report, records):
    pair = [fr.read_record(records / "at2" / f"RSN763_LOMAP_GIL{n}.AT2") for n in ("067", "337")]
    periods = np.geomspace(0.05, 5, 96)
    report(  # only the pass over both components counts; then a few stretches are read again
        "RotD: a period's step",
        lambda: dyn.rotd(*pair, periods, threads=1),
        len(periods) * len(pair[0]),
        operations=2 * 14 + 9,
        traffic=32 / LANES,
    )


def test_spectrum(report):
    periods = np.geomspace(0.05, 10, 1024)
    report(
        "Spectrum: an oscillator's step",
        lambda: dyn.response_spectrum(RECORD, periods, substeps=1, threads=1),
        1024 * 8000,
        operations=13,
        traffic=8 / LANES,
    )


def test_convolution(report, table):
    signals, out, taps = Stream(1).normal((256, 2000)), np.empty((256, 2000)), np.ones(200)
    report(
        "Convolution, direct: a term",
        lambda: convolution.direct(taps, signals, out),
        256 * np.minimum(np.arange(1, 2001), 200).sum(),
        operations=2,
        traffic=8 * 11 / 32,  # eleven loads serve 32 products
    )
    recur = functools.partial(convolution.recursive, np.array([1, 0.5, 0.9, -0.5]), signals, out)
    times = table.times(recur, lambda: np.copyto(out, signals), rounds=25)
    table.ratio("Recursive convolution, 256 x 2,000", "a plain copy", *times, at_most=True)
    report(
        "Convolution, recursive: a point",
        recur,
        signals.size,
        operations=7,
        traffic=16,
        working_set=2 * signals.nbytes,
    )


@pytest.mark.parametrize(
    ("name", "ground"),
    [
        ("First passage", site()),
        ("Continuous time, Kanai-Tajimi", site(dt=None)),
        ("Continuous time, Clough-Penzien", dyn.CloughPenzien(**SITE | {"dt": None})),
    ],
)
def test_first_passage(report, name, ground):
    stepped = ground._stepped(ground.dt or 0.01)
    model = PassageModel(paper_oscillator(2, 0.05), stepped, np.array([0.057]), False)
    n, steps, members = 4096, model.ground.n_steps, 16
    realised = model.realise(np.zeros((len(model.variables), n)))
    events = np.full(n, steps), np.zeros(n, np.int64), np.zeros(n)
    operations, traffic = 13 + 18 + NORMAL / members, 16 + 16 + 8 / members  # back, forth, noise
    if realised[1].recursion is None:  # each filter passes both ways, in loops of its own
        sections = len(realised[1].coefficients)
        operations += 2 * sections * SECTION + 4
        traffic += 2 * sections * 16 + 16 + 16
    report(
        f"{name}: a step of both passes",
        lambda: model.vibration(*realised).conditional(KEY, 0, *events, members, n // members),
        n * steps,
        operations=operations,
        traffic=traffic,
        working_set=2 * 8 * LANES * steps,
    )


def test_guided_sampling(report):
    """The three kernels behind a yielding structure's rare failure."""
    rows, steps, knots = 8, 500, np.arange(-500, 501, 20)
    u, n = np.empty((rows, steps, LANES)), rows * LANES
    shape = np.sin(knots / 25) * np.exp(-np.abs(knots) / 100)
    excitation = Excitation(knots, shape, np.empty(0), np.ones(8), 5.0, 0.6)
    mixture, stream = ExcitationMixture([excitation], two_sided=True), Stream(1)
    report(
        "Excitations: a variate drawn and moved",
        lambda: mixture.draw(stream, 0, u),
        u.size,
        operations=NORMAL + 4 + 3,
        traffic=8 * (1 + 3 + 4),
        working_set=2 * u[0].nbytes,
    )
    places = excitation.placed()[0][:, None] + knots
    times, terms = len(places), np.count_nonzero((places > 0) & (places <= steps))
    report(  # the double sum, then at each time a projection and a density for each sign
        "Excitations: a sample's weight",
        lambda: mixture.weights(u, np.arange(n)),
        n,
        operations=2 * steps + 2 * terms + times * (7 + 2 * 57),
        traffic=8 * (4 * steps + terms + 2 * times),
        working_set=u[0].nbytes,
    )
    pier = dyn.Oscillator(period=0.5, yield_force=1.0, hardening=0.05)
    model = PassageModel(pier, site()._stepped(), np.array([0.08]), True)
    vibration, g = model.vibration(*model.realise(np.zeros((0, n)))), np.empty((rows, LANES))
    report(
        "Yielding oscillator under filtered noise: a step",
        lambda: vibration.margins(u, g),
        u.size,
        operations=6 + 4 + 7 + 3 + 3,  # filter, load, spring, motion, peak
        traffic=8,
        working_set=u.nbytes,
    )


@pytest.mark.parametrize(
    ("name", "frame", "n"),
    [("Chung's frame", chung_frame, 8192), ("20 x 50 frame", lambda: grid_frame(20, 50), 32)],
)
def test_cholesky(report, name, frame, n):
    stiffness = Stiffness(frame()._mesh)
    factor, terms, modes = stiffness.factor, stiffness.terms, stiffness.mesh.modes
    products, blocks, rows = factor.runs[:, 2].sum(), len(factor.lower.data), len(factor.diagonal)
    # A block is reduced by products of others, then scaled and used for the diagonal and both
    # substitutions. Assembly and forces count only what is not zero.
    solving = 54 * products + (18 + 9 + 36 + 36) * blocks + 29 * rows
    assembled = np.where(terms.block[:, None, None] < blocks, terms.values, np.triu(terms.values))
    front = np.diff(factor.upper.indptr).max()
    report(  # a pack of eight samples reads the triangle of blocks in its front again and again
        f"Cholesky, {name}: a solution",
        lambda: stiffness._solver.evaluate(np.empty((n, 0))),
        n,
        operations=solving + 2 * (np.count_nonzero(assembled) + modes.nnz + modes.shape[0]),
        traffic=8 * (9 * products + 27 * blocks + 33 * rows),
        working_set=64 * 9 * front**2 / 2,
    )


def test_neumann(report):
    frame, field, n = grid_frame(10, 25), sfem.RandomField(cov=0.2, length=0), 1024
    stiffness = Stiffness(frame._mesh)
    factor, modes = stiffness.factor, stiffness.mesh.modes
    entries = factor.lower.data.size + factor.diagonal.size
    rows = modes.shape[0] + modes.shape[1]

    def ours():
        return sfem.variability(frame, field, method="neumann", n=n, rng=1, threads=1)

    report(
        "Neumann, 10 x 25 frame: a term",
        ours,
        n * ours().n_terms,
        operations=4 * (entries + modes.nnz + rows),
        traffic=8 * (2 * entries / LANES + modes.shape[0] + 15 * modes.shape[1]),
        working_set=8 * (2 * entries + LANES * (len(frame.members) + 3 * modes.shape[1])),
    )


def test_weights_and_random_numbers(report):
    n = 65_536
    logs, out = Stream(1).normal(n), np.empty(n)
    sizes = {"working_set": 8 * n}
    report(
        "Weights: a sample", lambda: core.sum_weights(logs), n, operations=60, traffic=8, **sizes
    )
    for kind, operations in (("uniform", UNIFORM), ("normal", NORMAL)):
        fill = functools.partial(core.fill_variates, KEY, 0, kind == "normal", out)
        report(
            f"Random numbers: a {kind} variate", fill, n, operations=operations, traffic=8, **sizes
        )


def report_sample(report, kernel, problem, n, units=1):
    """Report crude Monte Carlo: a sample's variates, its tape, and the count of failures."""
    direct = direct_draws(problem.evaluator().tape)
    uniform, normal = len(direct.signs), problem.dimension - len(direct.signs)
    # The generator's four words are loaded and stored for every two draws.
    operations, accesses = uniform * UNIFORM + normal * NORMAL + 3, 5 * problem.dimension + 1
    for node, loads, stores in direct.tape.instructions:
        op, _, width, _ = direct.tape.definition[0][node]
        inputs = width if op == Op.INPUT else 0
        operations += 2 * inputs or OPERATIONS.get(op, 1)
        accesses += loads + stores + inputs + TABLE_READS.get(op, 0)
    report(
        kernel,
        lambda: fr.monte_carlo(problem, n=n, rng=1, threads=1),
        n * units,
        operations=operations / units,
        traffic=8 * accesses / units,
    )


def test_tape(report):
    """RP38's formula, many times over, so that the variates cost little."""
    copies = (f"({CASES['RP38']['g']})".replace("x4", f"(x4 + {k / 100})") for k in range(30))
    problem = fr.Problem(" + ".join(copies), variables("RP38"))
    nodes = problem.evaluator().tape.size
    report_sample(report, "Tape: a node of RP38's arithmetic", problem, 2**17, nodes)


def test_monte_carlo(report):
    report_sample(report, "Monte Carlo, RP14: a sample", build("RP14", "function"), 2**20)


@pytest.mark.parametrize("family", ["gaussian", "student", "clayton", "gumbel", "frank"])
def test_copula(report, family):
    problem = dependent_problems.build(f"two_loads_{family}")
    report_sample(report, f"Monte Carlo, {family.capitalize()} copula: a sample", problem, 2**19)
