import math

import numpy as np
import pytest
from reference import load
from scipy import optimize, stats
from scipy.special import log_ndtr, ndtr, ndtri

import fastrel as fr
from fastrel import fragility as fg

BAKER = load("fragility")["baker_msa"]
CAPACITIES = np.array(load("fragility")["baker_ida"]["collapse_im"])
X, FAILURES = np.log(BAKER["im"]), np.array(BAKER["collapses"])


def stripe_likelihood(median, dispersion):
    z = (X - math.log(median)) / dispersion
    return (FAILURES * log_ndtr(z) + (40 - FAILURES) * log_ndtr(-z)).sum()


def ida_likelihood(median, dispersion):
    z = np.log(CAPACITIES[CAPACITIES < 1.3] / median) / dispersion
    return (-z * z / 2 - math.log(dispersion)).sum() + 12 * log_ndtr(
        math.log(median / 1.3) / dispersion
    )


def highest(function):
    options = {"xatol": 1e-9}
    return -optimize.minimize_scalar(lambda v: -function(v), bounds=(0.1, 3), options=options).fun


FITS = [
    (lambda: fg.fit_stripes(BAKER["im"], 40, FAILURES), stripe_likelihood),
    (lambda: fg.fit_ida(CAPACITIES, censored_at=1.3), ida_likelihood),
]


@pytest.mark.parametrize("level", [0.5, 0.95, 0.999])
@pytest.mark.parametrize(("fit", "likelihood"), FITS)
def test_profile_ends_lie_on_the_likelihood_ratio_contour(fit, likelihood, level):
    curve = fit().profile(level=level)
    edge = likelihood(curve.median, curve.dispersion) - stats.chi2.ppf(level, 1) / 2
    assert curve.median_interval[0] < curve.median < curve.median_interval[1]
    assert curve.dispersion_interval[0] < curve.dispersion < curve.dispersion_interval[1]
    ends = [highest(lambda d, m=m: likelihood(m, d)) for m in curve.median_interval]
    ends += [highest(lambda m, d=d: likelihood(m, d)) for d in curve.dispersion_interval]
    ends += [
        highest(lambda d, p=p: likelihood(0.5 * math.exp(-d * ndtri(p)), d))
        for p in curve.band(0.5)
    ]
    assert ends == pytest.approx([edge] * 6, abs=1e-4)


def test_profile_of_the_annual_rate():
    curve = FITS[0][0]().profile()
    edge = stripe_likelihood(curve.median, curve.dispersion) - stats.chi2.ppf(0.95, 1) / 2
    for rate in fg.risk(curve, lambda im: 1e-4 * im**-2.5).annual_rate_interval:

        def along_equal_rate(d, rate=rate):
            return stripe_likelihood((1e-4 / rate) ** 0.4 * math.exp(1.25 * d * d), d)

        assert highest(along_equal_rate) == pytest.approx(edge, abs=2e-3)


def test_profile_without_a_clear_rise_is_unbounded():
    with pytest.warns(fr.FastrelWarning, match="chance"):
        weak = fg.fit_stripes([1, 2, 3], 10, [4, 5, 6])
    with pytest.warns(fr.FastrelWarning, match="no bound"):
        curve = weak.profile()
    assert curve.median_interval == (0, math.inf)
    assert curve.to_dict()["dispersion_interval"][1] is None


@pytest.mark.filterwarnings("ignore::fastrel.FastrelWarning")
def test_awkward_stripes_give_intervals_or_a_reason():
    rng = np.random.default_rng(0)
    fitted = 0
    for _ in range(40):
        x = rng.normal(size=rng.integers(2, 9)) * rng.choice([0.3, 1, 3])
        n = rng.choice([1, 3, 10, 1000])
        demands = x[:, None] + rng.choice([0.1, 0.4, 1]) * rng.normal(size=(len(x), n))
        failures = (demands[:, :, None] > np.sort(rng.normal(0, 0.6, rng.integers(1, 4)))).sum(
            axis=1
        )
        try:
            states = fg.fit_stripes(np.exp(x), n, failures)
        except fr.InputError as error:
            assert "cannot identify" in str(error)
            continue
        fitted += 1
        for curve in states.profile():
            assert curve.median_interval[0] < curve.median < curve.median_interval[1]
        assert not np.isnan(states.bootstrap(50, rng=1)[0].band(np.exp(x))).any()
    assert fitted > 10


def test_stripe_bootstrap_tends_to_fishers_information():
    n, median, dispersion = 100_000, 0.7, 0.45
    z = (X - math.log(median)) / dispersion
    curve = fg.fit_stripes(np.exp(X), n, np.rint(n * ndtr(z))).bootstrap(4000, rng=1)
    slopes = np.array([np.ones_like(z), z]) / dispersion
    information = n * (slopes * stats.norm.pdf(z) ** 2 / (ndtr(z) * ndtr(-z))) @ slopes.T
    widths = 2 * 1.96 * np.sqrt(np.diag(np.linalg.inv(information)))
    found = np.ptp(np.log(curve.median_interval)), np.ptp(curve.dispersion_interval)
    assert found == pytest.approx(widths, rel=0.05)


def test_ida_bootstrap_tends_to_normal_theory():
    capacities = np.exp(0.4 * ndtri((np.arange(400) + 0.5) / 400))
    for curve in (fg.fit_ida(capacities), fg.fit_ida({"a": capacities, "b": 2 * capacities})[1]):
        curve = curve.bootstrap(3000, level=0.9, rng=2)  # a second state adds no information
        found = np.ptp(np.log(curve.median_interval)), np.ptp(curve.dispersion_interval)
        assert found == pytest.approx(2 * 1.645 * 0.4 / np.sqrt([400, 800]), rel=0.06)


def test_stripes_that_share_records_are_resampled_by_record():
    # However many stripes there are, 100 records hold no more than their 100 capacities.
    capacities = np.exp(0.4 * ndtri((np.arange(100) + 0.5) / 100))
    levels = np.geomspace(0.25, 4, 60)
    curve = fg.fit_stripes(levels, demands=levels / capacities[:, None], limit=1)
    width = np.ptp(np.log(curve.bootstrap(rng=3).median_interval))
    assert width == pytest.approx(2 * 1.96 * 0.4 / 10, rel=0.1)
    with pytest.raises(fr.InputError, match="not independent"):
        curve.profile()


def test_cloud_bootstrap_tends_to_regression_theory():
    rng = np.random.default_rng(4)
    x, noise = rng.normal(size=500), rng.permutation(ndtri((np.arange(500) + 0.5) / 500))
    curve = fg.fit_cloud(np.exp(x), np.exp(2 * x + 0.5 * noise), limit=1).bootstrap(2000, rng=5)
    assert np.ptp(np.log(curve.median_interval)) == pytest.approx(3.92 * 0.25 / 500**0.5, rel=0.1)


def test_cloud_bootstrap_with_few_collapses():
    rng = np.random.default_rng(6)
    levels = np.geomspace(0.2, 2, 40)
    demands = levels * rng.lognormal(0, 0.3, 40)
    demands[[33, 38]] = np.inf  # one resample in eight has no collapse
    curve = fg.fit_cloud(levels, demands, limit=1).bootstrap(300, rng=7)
    low, high = curve.band(levels)
    assert (low <= curve(levels)).all()
    assert (curve(levels) <= high).all()
    assert 0.8 < curve.median_interval[0] < curve.median < curve.median_interval[1] < 1.25


def test_unidentified_resamples_widen_the_interval_and_warn():
    curve = fg.fit_stripes([1, 2, 3], 10, [1, 5, 9])  # one resample in eight is 0, k, 10
    with pytest.warns(fr.FastrelWarning, match="resamples cannot identify"):
        curve = curve.bootstrap(rng=8)
    assert curve.dispersion_interval[0] < 0.1
    assert curve.profile().warnings == ()


def test_bootstrap_repeats_from_its_seed():
    curve = fg.fit_ida(CAPACITIES, censored_at=1.3)
    first = curve.bootstrap(200)
    assert curve.bootstrap(200, rng=first.seed) == first
    assert curve.bootstrap(200, rng=first.seed + 1) != first
    with pytest.raises(fr.InputError, match="too few"):
        curve.bootstrap(20)


def test_the_bootstrap_corrects_the_bias_of_a_dispersion():
    logs = 0.4 * ndtri((np.arange(20) + 0.5) / 20)
    refits = np.random.default_rng(9).choice(logs, (40_000, 20)).std(axis=1)
    bias, reach = ndtri(np.mean(refits < logs.std())), stats.t.ppf(0.975, 19) * math.sqrt(20 / 19)
    expected = np.quantile(refits, ndtr([2 * bias - reach, 2 * bias + reach]))
    found = fg.fit_ida(np.exp(logs)).bootstrap(20_000, rng=9).dispersion_interval
    assert found == pytest.approx(expected, rel=0.02)
    assert found[1] > 1.05 * np.quantile(refits, 0.975)


def test_a_bootstrap_of_a_handful_of_records_warns():
    with pytest.warns(fr.FastrelWarning, match="only 6 records.*too narrow"):
        fg.fit_ida([0.6, 0.8, 0.9, 1.1, 1.2, 1.7]).bootstrap(200, rng=1)
