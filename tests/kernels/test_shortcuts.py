"""The kernels' shortcuts, beside plain computations that take none."""

import itertools
import operator
import warnings

import numpy as np
import pytest
from scipy import signal

from fastrel import dynamics as dyn
from fastrel._kernels import convolution, systems
from fastrel._kernels.tape import Op
from fastrel.limit_state._tracing.builder import Builder

pytestmark = pytest.mark.kernel

RULES = {
    Op.ADD: operator.add,
    Op.SUBTRACT: operator.sub,
    Op.MULTIPLY: operator.mul,
    Op.DIVIDE: operator.truediv,
    Op.MAXIMUM: np.maximum,
}


def test_rows_held_in_registers_reach_every_node_that_needs_them():
    rng = np.random.default_rng(1)
    u = rng.normal(size=(40, 2))
    for _ in range(300):
        builder = Builder()
        inputs = [builder.input(column, [1.0]) for column in range(2)]
        values = dict(zip(inputs, u.T, strict=True))
        with np.errstate(all="ignore"):
            for op in rng.choice([*RULES, Op.AFFINE], 12):
                a, b = (int(node) for node in rng.choice(list(values)[-3:], 2))
                if op == Op.AFFINE:  # doubling is exact, so a fused multiply-add changes nothing
                    values[builder.affine(a, 2.0, 0.3)] = 2.0 * values[a] + 0.3
                else:
                    values[builder.add(int(op), a, b)] = RULES[op](values[a], values[b])
        output = list(values)[-1]
        np.testing.assert_array_equal(builder.tape(inputs, output).evaluate(u), values[output])


@pytest.mark.parametrize("length", [*range(1, 20), 63, 64, 65, 131])
def test_convolutions_at_the_edges_of_their_tiles(length):
    rng = np.random.default_rng(length)
    x, out = rng.normal(size=(5, length)), np.full((5, length), np.nan)
    convolution.recursive(np.array([1.0, 0.5, 1.9, -0.95]), x, out)
    np.testing.assert_allclose(out, signal.lfilter([1.0, 0.5], [1, -1.9, 0.95], x), atol=1e-11)
    for terms in (1, 31, 32, 33, length):
        response = rng.normal(size=min(terms, length))
        convolution.direct(response, x, out)
        np.testing.assert_allclose(out, signal.lfilter(response, [1.0], x), atol=1e-12)


@pytest.mark.parametrize("rows", [1, 2, 7, 8, 9, 17])
def test_recursion_in_place_keeps_signals_apart_and_within_their_array(rows):
    memory = np.random.default_rng(rows).normal(size=(rows + 2, 21))
    memory[1, 10] = np.nan
    expected = memory.copy()
    expected[1:-1] = signal.lfilter([0.7, 0.5], [1, -1.9, 0.95], memory[1:-1])
    convolution.recursive(np.array([0.7, 0.5, 1.9, -0.95]), memory[1:-1], memory[1:-1])
    np.testing.assert_allclose(memory, expected, atol=1e-12)


@pytest.mark.parametrize("damping", [0.0, 0.05, 0.9])
def test_spectrum_passes_over_no_peak_between_samples(damping):
    """Reading a refined record at every point leaves nothing to pass over."""
    rng, parts, points = np.random.default_rng(2), 4, np.arange(900)
    bursts = np.repeat([1.0, 0.01, 0.9, 0.0, 1.1, 0.01], 150)
    for period in np.geomspace(0.004, 0.2, 25):
        ground = bursts * rng.normal(size=900)
        fine = np.interp(np.arange(899 * parts + 1) / parts, points, ground)
        between = dyn.response_spectrum(
            dyn.Record(ground, dt=0.01), period, damping, substeps=parts
        )
        at = dyn.response_spectrum(dyn.Record(fine, dt=0.01 / parts), period, damping, substeps=1)
        assert between.psa == pytest.approx(at.psa, rel=1e-9)


@pytest.mark.parametrize("rows", [1, 64, 65, 200])
def test_correlation_skips_only_zeros(rows):
    rng = np.random.default_rng(4)
    factor = rng.normal(size=(rows, 90)) * (np.arange(90) < rng.integers(91, size=(rows, 1)))
    for matrix in (factor, factor[np.argsort((factor != 0).sum(axis=1))]):
        found = systems.CorrelationFactor(matrix).correlation()
        np.testing.assert_allclose(found, matrix @ matrix.T, atol=1e-12)


def bursts(rng, n=900):
    """Noise whose strength comes and goes, so a peak may come long after the strongest part."""
    envelope = np.interp(np.arange(n), np.linspace(0, n, 12), rng.random(12) ** 4)
    return envelope * rng.standard_normal(n)


@pytest.mark.parametrize(("damping", "hardening"), [(0, 0), (0.05, 0), (0.05, 0.03), (0.4, 0.7)])
def test_ductility_ends_no_analysis_before_its_peak(damping, hardening):
    rng, periods, ratios = np.random.default_rng(1), np.array([0.5, 0.7, 0.9]), [0.8, 1.5, 4, 12]
    for _ in range(10):
        ground = np.r_[bursts(rng), np.zeros(300)]
        ground[:300] += 2 * rng.random() * np.sin(np.arange(300) * 0.09) * np.hanning(300)
        record = dyn.Record(ground, dt=0.01)
        for period, ratio in itertools.product(periods, ratios):  # alone, so that none waits
            found = dyn.constant_strength(
                record, period, ratio, damping=damping, hardening=hardening, tolerance=0.005
            )
            whole = dyn.Oscillator(
                period=period,
                damping=damping,
                hardening=hardening,
                yield_force=found.yield_acceleration,
            )
            padded = dyn.Record(np.r_[ground, np.zeros(int(period / 0.01) + 2)], dt=0.01)
            substeps = 4 if period == 0.5 else 2
            with warnings.catch_warnings(action="ignore"):
                peak = dyn.peak_response(whole, padded, substeps=substeps).displacement
            assert found.displacement == pytest.approx(peak, rel=1e-9)


@pytest.mark.parametrize("second_share", [1.0, 0.05])
@pytest.mark.parametrize("substeps", [1, 4, None])
def test_rotd_passes_over_no_peak_in_any_direction(second_share, substeps):
    rng, periods = np.random.default_rng(2), [0.03, 0.11, 0.3, 0.5, 1, 2, 4, 9]
    first, second = bursts(rng, 1001), bursts(rng, 1001)
    first[-1] = second[-1] = 0.0
    second = 0.5 * first + second_share * second
    pair = dyn.Record(first, dt=0.01), dyn.Record(second, dt=0.01)
    found = dyn.rotd(*pair, periods, substeps=substeps)
    angles = np.radians(np.arange(180))
    turned = [dyn.Record(np.cos(a) * first + np.sin(a) * second, dt=0.01) for a in angles]
    each = np.array(
        [dyn.response_spectrum(r, periods, substeps=substeps or 256).psa for r in turned]
    )
    error = 1e-10 if substeps else 3e-5
    np.testing.assert_allclose(found.rotd50, np.median(each, axis=0), rtol=error)
    np.testing.assert_allclose(found.rotd100, each.max(axis=0), rtol=error)
