"""Classes from labels, by Gaussian-process regression on the atoms' graph and on pixels' features.

The constants were chosen on the trials with labels of docs/benchmarks.md.
"""

import numpy as np

from ..reduce.groups import sum_by_group
from ..reduce.nearest import squared_distances

# In units of the mean degree: how fast a label fades along the graph.
_LEAK = 0.05
# In units of the scene's spread: how fast it fades with the distance between features.
_DECAY = 0.5
NOISE = 0.05
"""Variance of one label, where the kernels have 1."""
# Keeps the equations solvable when two centres are the same.
_JITTER = 1e-6
_GRAPH_SHARE_OF_CHOICE = 0.3
# A class that has no label yet can hide among atoms that seem certain.
_LEAST_DOUBT = 0.1


def graph_kernel(graph: np.ndarray) -> np.ndarray:
    """`(L + leak)⁻²`: the covariance of a smooth field on the graph, with a mean variance of 1."""
    system = -graph.astype(np.float64)
    np.fill_diagonal(system, 0)
    system /= -system.sum(axis=1).mean() or 1.0
    np.fill_diagonal(system, _LEAK - system.sum(axis=1))
    inverse = np.linalg.inv(system)
    covariance = inverse @ inverse
    return covariance / covariance.diagonal().mean()


def feature_kernel(points: np.ndarray, others: np.ndarray) -> np.ndarray:
    """The Laplacian kernel. Unlike the Gaussian, it still ranks the classes far from every label."""
    distances = squared_distances(points, others)
    np.sqrt(distances, out=distances)
    distances *= -_DECAY
    return np.exp(distances, out=distances)


def regress(
    kernel: np.ndarray,
    among_centres: np.ndarray,
    points: np.ndarray,
    noise: np.ndarray,
    targets: np.ndarray,
    patches: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Each centre's weights, and what is predicted for each example when its whole patch is left out.

    `kernel` is (point, centre), and each example lies on one of the `points`. The field is held to the span
    of the centres' kernels, so the cost is linear in examples. With a centre on every point, it is exact.
    """
    sums, precisions = sum_by_group(targets, points, len(kernel), 1 / noise)
    normal = kernel.T @ (kernel * precisions[:, None]) + among_centres + _JITTER * np.eye(len(among_centres))
    gains = np.linalg.solve(normal, kernel.T).T
    weights = gains.T @ sums
    residuals, left_out = targets - (kernel @ weights)[points], np.empty_like(targets)
    for rows in np.split(np.argsort(patches, kind="stable"), np.bincount(patches).cumsum()[:-1]):
        leverage = gains[points[rows]] @ kernel[points[rows]].T / noise[rows]
        left_out[rows] = targets[rows] - np.linalg.solve(np.eye(len(rows)) - leverage, residuals[rows])
    return weights, left_out


def best_blend(first: np.ndarray, second: np.ndarray, targets: np.ndarray, weights: np.ndarray) -> float:
    """The share of `first` in the mix of two predictions that fits best. With no evidence it is a half."""
    gap, prior = first - second, 0.3
    agreement = weights @ ((targets - second) * gap).sum(axis=1) + prior / 2
    return float(np.clip(agreement / (weights @ np.square(gap).sum(axis=1) + prior), 0, 1))


def class_shares(scores: np.ndarray, axis: int = -1) -> np.ndarray:
    """Regressed scores, whose classes lie along `axis`, as shares that sum to 1."""
    scores = np.maximum(scores, 1e-12)
    scores = np.square(scores / scores.max(axis=axis, keepdims=True))
    return scores / scores.sum(axis=axis, keepdims=True)


def most_informative(
    graph: np.ndarray,
    points: np.ndarray,
    askable: np.ndarray,
    answered: np.ndarray,
    doubt: np.ndarray,
    count: int,
) -> np.ndarray:
    """The atoms whose labels would most lower the variance over the `askable` pixels of all, best first.

    `answered` marks the atoms that have labels, and pixels count more the more `doubt` (0 to 1) those leave
    about their atom. An atom repeats only when every other has had its turn.
    """
    covariance = _GRAPH_SHARE_OF_CHOICE * graph_kernel(graph) + feature_kernel(points, points)
    covariance /= covariance.diagonal().mean()
    known = covariance[answered]
    covariance -= known.T @ np.linalg.solve(known[:, answered] + NOISE * np.eye(len(known)), known)
    chosen, turns = [], np.zeros(len(askable), int)
    for _ in range(min(count, int(askable.sum()))):
        gains = (askable * (doubt + _LEAST_DOUBT)) @ np.square(covariance) / (covariance.diagonal() + NOISE)
        has_pixels = turns < askable
        atom = np.where(has_pixels & (turns == turns[has_pixels].min()), gains, -1).argmax()
        covariance -= np.outer(covariance[atom], covariance[atom] / (covariance[atom, atom] + NOISE))
        turns[atom] += 1
        chosen.append(atom)
    return np.array(chosen, int)
