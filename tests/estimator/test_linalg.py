import numpy as np
import pytest

from welschcli.estimator.linalg import independent, make_whitener

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("size", [5, 250, 1100])
def test_whitening_drops_later_copies_and_leaves_the_identity(size):
    rng = np.random.default_rng(size)
    x = rng.normal(size=(2 * size, size)) * 10.0 ** rng.integers(-6, 6, size)
    x[:, 2], x[:, -1] = 0, x[:, 1] * 3
    gram = x.T @ x
    kept = independent(gram, np.arange(size))
    assert set(range(size)) - set(kept) == {2, size - 1}
    white = make_whitener(gram, kept)
    np.testing.assert_allclose(white.T @ gram @ white, np.eye(size - 2), atol=1e-9)
