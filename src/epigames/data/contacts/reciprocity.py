"""Contacts are mutual: n_i·C[i, j] should equal n_j·C[j, i]. A transposed matrix misses that."""

import numpy as np

TOLERATED_GAP = 0.02


def gap(matrix: np.ndarray, sizes: np.ndarray) -> float:
    """Σ|T − Tᵀ| / Σ(T + Tᵀ), with T = n_i·C[i, j]."""
    total = sizes[:, None] * matrix
    return float(np.abs(total - total.T).sum() / (2 * total.sum() or 1))


def seems_transposed(as_given: np.ndarray, turned: np.ndarray, sizes: np.ndarray) -> bool:
    return gap(as_given, sizes) > max(TOLERATED_GAP, 2 * gap(turned, sizes))


def merged(matrix: np.ndarray, sizes: np.ndarray, members: np.ndarray) -> np.ndarray:
    """C[I, J] = Σ_{i∈I, j∈J} n_i·C[i, j] / n_I, where `members[I, i]` says that i is in I."""
    return members @ (sizes[:, None] * matrix) @ members.T / (members @ sizes)[:, None]
