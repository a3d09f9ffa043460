import re

import jax
import numpy as np
import pytest

from epigames.analysis.equilibrium.newton import newton
from epigames.engine.batching import LARGEST_BLOCK


@pytest.mark.parametrize("unknowns", [9, 10, 40])
def test_newton_makes_no_lapack_call_that_could_hang(unknowns):
    """jaxlib splits a call over its own thread pool from 200,000 operations, n³ to a matrix."""
    starts = np.ones((LARGEST_BLOCK, unknowns))
    solved = jax.vmap(
        lambda start: newton(lambda z: z**3 - 8, start, lambda _, z: (z, False)).point
    )
    np.testing.assert_allclose(jax.jit(solved)(starts), 2)
    [shape] = set(
        re.findall(
            r"lapack_dgetrf.*: \(tensor<([\dx]+)xf64>", jax.jit(solved).lower(starts).as_text()
        )
    )
    *batch, n, _ = map(int, shape.split("x"))
    assert not batch or batch[0] * n**3 < 200_000
