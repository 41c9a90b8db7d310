import numpy as np
import pytest

from gypsum.pipeline.outputs.site_tables.accounts import rounded


@pytest.mark.parametrize("digits", [4, 7, 10])
def test_rounding_gives_the_digits_that_printing_does(digits):
    rng = np.random.default_rng(0)
    spread = rng.normal(size=5000) * 10.0 ** rng.integers(-30, 30, 5000)
    ties = (rng.integers(10 ** (digits - 1), 10**digits, 2000) + 0.5) / 1000
    values = np.concatenate([spread, ties, np.nextafter(10.0 ** np.arange(-9, 9), 0), [0, 1e-320]])
    assert rounded(values, digits).tolist() == [float(f"{each:.{digits}g}") for each in values]
    assert np.isnan(rounded(np.array([np.nan, np.inf, -np.inf]), digits)).all()
