import pickle

import numpy as np
import pytest

from gypsum.sites.statistics import EXACT_COUNT, Summaries, sorted_runs


def gathered(values, owners, sets, parts):
    summaries = Summaries(sets)
    for part in np.array_split(np.arange(values.size), parts):
        runs, order = sorted_runs(owners[part])
        summaries.add(runs, values[part][order])
    return summaries


@pytest.mark.parametrize("count", [1, 2, 1001, 4 * EXACT_COUNT])
@pytest.mark.parametrize(("mean", "std"), [(300, 0.01), (-0.002, 0.01)])
def test_parts_give_what_numpy_gives_for_the_whole(count, mean, std):
    values = np.sort(np.random.default_rng(1).normal(mean, std, count).astype(np.float32))
    # Set 0 has the many, 2 and 3 have a few among them, and 1 has none.
    owners = np.zeros(count, int)
    owners[1::5000], owners[2::700] = 2, 3
    summaries = gathered(values, owners, 4, 7)
    summaries.close()
    for own in set(owners.tolist()):
        whole = values[owners == own].astype(float)
        assert summaries.count[own] == whole.size
        assert (summaries.min[own], summaries.max[own]) == (whole.min(), whole.max())
        moments = summaries.mean[own], summaries.std[own]
        assert moments == pytest.approx((whole.mean(), whole.std()), rel=1e-9)
        tolerance = 2**-16 if whole.size > EXACT_COUNT else 1e-15
        assert summaries.median[own] == pytest.approx(np.median(whole), rel=tolerance)
    assert np.isnan([getattr(summaries, n)[1] for n in ("mean", "std", "median", "max")]).all()


def test_the_median_of_many_counts_is_exact_and_takes_little_memory():
    values = np.repeat(np.array([65533, 65534], np.uint16), 2 * EXACT_COUNT)
    summaries = gathered(values, np.zeros(values.size, int), 1, 5)
    assert len(pickle.dumps(summaries)) < 1000
    summaries.close()
    assert summaries.median[0] == 65533.5
