import numpy as np
import pytest

import fastrel as fr

# Lee & Kim (2011), Table 4, at the surface.
PERIODS = np.array([50, 100, 200, 500, 1000, 2400, 4800])
ACCELERATIONS = np.array([0.0295, 0.0472, 0.0649, 0.0885, 0.1298, 0.2006, 0.2242])


def test_the_wharf_hazard_has_the_published_parameters():
    for order in (slice(None), slice(None, None, -1)):
        hazard = fr.fit_hazard(PERIODS[order], ACCELERATIONS[order])
        assert hazard.scale == pytest.approx(7.554e-4, abs=5e-8)
        assert hazard.shape == pytest.approx(0.3740, abs=5e-5)


def test_a_gumbel_table_gives_back_its_parameters():
    speeds = 22 - 3 * np.log(-np.log(1 - 1 / PERIODS))
    hazard = fr.fit_hazard(PERIODS, speeds, distribution="gumbel")
    assert (hazard.location, hazard.scale) == pytest.approx((22, 3), rel=1e-12)


def test_a_poor_fit_warns():
    with pytest.warns(fr.FastrelWarning, match="fits poorly"):
        fr.fit_hazard([10, 100, 1000, 10_000], [1, 1.1, 1.2, 9], distribution="gumbel")


@pytest.mark.parametrize(
    ("periods", "intensities", "message"),
    [
        ([50], [1], "at least two"),
        ([50, 100], [1, 2, 3], "one intensity for each"),
        ([0.02, 0.01], [1, 2], "greater than 1"),
        ([50, 100], [0, 1], "greater than 0"),
        ([50, 100, 500], [1, 3, 2], "3 at 100 years and 2 at 500"),
        ([50, 100], [1, 1], "must rise"),
        ([50, 50], [1, 2], "must rise"),
    ],
)
def test_bad_tables_are_refused(periods, intensities, message):
    with pytest.raises(fr.InputError, match=message):
        fr.fit_hazard(periods, intensities)
