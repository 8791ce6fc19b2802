"""`auto --labels` beside forests: with patches, scattered pixels, suggested points, and many labels.

python benchmarks/few_labels.py [patches|scattered|points|many]...
"""

import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy import ndimage
from sklearn.ensemble import ExtraTreesClassifier, RandomForestClassifier

import hyperssc
from common import (
    MORE_SCENES,
    SCENE_HEADER,
    SCENES,
    WHOLE_SCENES,
    class_count,
    draw_labels,
    draw_patches,
    load_scene,
    own_threads,
    print_table,
    with_means,
)

ALL = (*SCENES, *WHOLE_SCENES)
DRAWS = range(5)
POINTS_A_CLASS = 1, 3, 6, 10
WAYS = "Suggested, one round", "Suggested, in rounds", "Random, `auto`", "Random, forest"


def by_auto(cube: np.ndarray, labels: np.ndarray, scored: np.ndarray) -> np.ndarray:
    return fitted(cube, labels).labels.values[scored]


def by_forest(cube: np.ndarray, labels: np.ndarray, scored: np.ndarray) -> np.ndarray:
    return (
        RandomForestClassifier(random_state=0).fit(cube[labels > 0], labels[labels > 0]).predict(cube[scored])
    )


def fitted(cube: np.ndarray, labels: np.ndarray):
    return hyperssc.cluster(cube, max(2, class_count(labels)), labels=labels)


def scattered(truth: np.ndarray, seed: int) -> tuple[np.ndarray, np.ndarray]:
    labels = draw_labels(truth, 0.01, seed)
    return labels, (truth > 0) & (labels == 0)


def trial_rows(draw: Callable, names: tuple[str, ...]) -> Iterator[tuple[str, list[float]]]:
    for title, classify in (("`auto --labels`", by_auto), ("Random forest", by_forest)):
        means = []
        for cube, truth in map(load_scene, names):
            draws = (draw(truth, seed) for seed in DRAWS)
            means.append(
                100 * np.mean([np.mean(classify(cube, *drawn) == truth[drawn[1]]) for drawn in draws])
            )
        yield title, means


def point_curves(name: str, folder: Path) -> np.ndarray:
    """Accuracy (way, number of points) on the labelled pixels that were not asked about."""
    cube, truth = load_scene(name)
    np.save(within := folder / "within.npy", (truth > 0).astype(np.uint8))
    count, curves = class_count(truth), []

    def answered(result: object, points: int) -> np.ndarray:
        table, labels = hyperssc.suggest(result, points, within=within), np.zeros_like(truth)
        labels[table["row"], table["column"]] = truth[table["row"], table["column"]]
        return labels

    def accuracy(labels: np.ndarray, result: object = None) -> float:
        scored = (truth > 0) & (labels == 0)
        return 100 * np.mean(
            (by_forest(cube, labels, scored) if result is None else result.labels.values[scored])
            == truth[scored]
        )

    first = latest = hyperssc.cluster(cube, count)
    so_far, shuffled = np.zeros_like(truth), np.random.default_rng(0).permutation(np.flatnonzero(truth))
    for points in np.multiply(POINTS_A_CLASS, count).tolist():
        at_once, random = answered(first, points), np.zeros_like(truth)
        so_far = np.maximum(so_far, answered(latest, points - np.count_nonzero(so_far)))
        latest = fitted(cube, so_far)
        random.flat[shuffled[:points]] = truth.flat[shuffled[:points]]
        results = (
            (at_once, fitted(cube, at_once)),
            (so_far, latest),
            (random, fitted(cube, random)),
            (random, None),
        )
        curves.append([accuracy(*pair) for pair in results])
    return np.transpose(curves)


def points_trial() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        curves = np.array([point_curves(name, Path(scratch)) for name in ALL])
    at_three = curves[..., POINTS_A_CLASS.index(3)]
    print_table(
        ["3 K points", *SCENE_HEADER], (with_means(*row) for row in zip(WAYS, at_three.T, strict=True))
    )
    figure = Figure(figsize=(8, 3.2), layout="constrained")
    groups = {"Crops": curves[: len(SCENES)], "Whole scenes": curves[len(SCENES) :]}
    for axes, (title, group) in zip(figure.subplots(1, 2, sharey=True), groups.items(), strict=True):
        for way, curve in zip(WAYS, group.mean(axis=0), strict=True):
            axes.plot(POINTS_A_CLASS, curve, marker="o", label=way.replace("`", ""))
        axes.set(title=title, xlabel="Points, in multiples of K", ylabel="Accuracy, %", xticks=POINTS_A_CLASS)
        axes.grid(alpha=0.3)
    figure.axes[0].legend()
    figure.savefig(Path(__file__).parents[1] / "docs" / "points.png", dpi=100)


def patch_trial() -> None:
    print_table(
        ["Two patches a class", *SCENE_HEADER], (with_means(*row) for row in trial_rows(draw_patches, ALL))
    )


def scattered_trial() -> None:
    rows = ([title, *means, f"**{np.mean(means):.1f}**"] for title, means in trial_rows(scattered, SCENES))
    print_table(["1% of labels", *SCENE_HEADER[: len(SCENES) + 1]], rows)


def draw_blocks(truth: np.ndarray, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """The labels in a random half of square blocks, and their classes over two pixels away from them."""
    rows, columns = np.indices(truth.shape) // max(8, min(truth.shape) // 8)
    blocks = rows * (columns.max() + 1) + columns
    count = blocks.max() + 1
    labels = truth * (np.random.default_rng(seed).permutation(count) < count // 2)[blocks]
    return labels, np.isin(truth, np.unique(labels[labels > 0])) & ~ndimage.maximum_filter(labels > 0, 5)


def many_labels_row(name: str) -> list[float]:
    """`auto`, and extra trees on the bands and their 5×5 means. Both leave out what is not data."""
    cube, truth = load_scene(name)
    scores, described = [], None
    for seed in range(3):
        labels, scored = draw_blocks(truth, seed)
        mapped = fitted(cube, labels).labels.values
        valid = mapped > 0
        if described is None:
            bands = np.where(valid[..., None], cube, 0).astype(np.float32)
            share = np.maximum(ndimage.uniform_filter(valid.astype(np.float32), 5), 0.01)
            described = np.dstack([bands, ndimage.uniform_filter(bands, (5, 5, 0)) / share[..., None]])
        given = tuple(np.random.default_rng(seed).permutation(np.argwhere(labels * valid))[:8000].T)
        trees, scored = (
            ExtraTreesClassifier(random_state=0).fit(described[given], labels[given]),
            scored & valid,
        )
        scores.append(
            [np.mean(mapped[scored] == truth[scored]), trees.score(described[scored], truth[scored])]
        )
    return (100 * np.mean(scores, axis=0)).tolist()


def many_labels_trial() -> None:
    rows = {name: many_labels_row(name) for name in (*WHOLE_SCENES, *MORE_SCENES)}
    rows["**Mean**"] = np.mean(list(rows.values()), axis=0).tolist()
    header = ["Half of the blocks", "`auto --labels`", "Extra trees", "Difference"]
    print_table(header, ([name, ours, theirs, ours - theirs] for name, (ours, theirs) in rows.items()))


TRIALS = {
    "patches": patch_trial,
    "scattered": scattered_trial,
    "points": points_trial,
    "many": many_labels_trial,
}

if __name__ == "__main__":
    with own_threads():
        for trial in sys.argv[1:] or TRIALS:
            TRIALS[trial]()
