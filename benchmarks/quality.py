"""Maps of `auto` without labels: beside its rivals, on spoilt scenes, and without each of its steps.

python benchmarks/quality.py [copies|rivals|spoilt|heights|analyst|steps|parts|maps]...
python benchmarks/quality.py mosaics FOLDER    # needs 7 GB there
"""

import functools
import shutil
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path
from unittest.mock import patch

import numpy as np
from sklearn.cluster import KMeans
from sklearn.decomposition import PCA
from sklearn.metrics import adjusted_rand_score
from sklearn.mixture import GaussianMixture

import hyperssc
from common import MORE_SCENES, SCENES, WHOLE_SCENES, class_count, load_scene, own_threads, print_table
from mosaic import write_mosaic
from spoiling import Scene, copies_of, spoilt, with_heights

ALL = (*SCENES, *WHOLE_SCENES, *MORE_SCENES)
# Two of them come as three principal components.
HYPERSPECTRAL = (*SCENES, "potsdam", "pavia-3pc", "salinas-3pc", "urban", "neon-mlbs")
GROUPS = {
    "Hyperspectral": HYPERSPECTRAL,
    "Multispectral": tuple(name for name in ALL if name not in HYPERSPECTRAL),
    "Crops": SCENES,
    "Whole": WHOLE_SCENES,
    "More": MORE_SCENES,
    "All": ALL,
}
# Each is a model, and the side of the window that its components are averaged over.
RIVALS = {"k-means": (KMeans, 1), "Mixture": (GaussianMixture, 1), "Smoothed mixture": (GaussianMixture, 5)}
FALL = 10
GRAPH, CUT = "hyperssc._kernels.represent.atom_affinities", "hyperssc._kernels.cut"
STEPS = {
    "As it ships": {},
    "Equal weights on the 20 nearest, for sparse codes": {
        f"{GRAPH}.local_codes": lambda points, neighbours, weights: np.ones(neighbours.shape)
    },
    "No borders": {f"{GRAPH}._BORDER_WEIGHT": 0.0},
    "No graph": {"hyperssc._methods.auto.atom_graph.trust_under": lambda trend: 0.0},
    "No weighting by smoothness": {
        "hyperssc._kernels.reduce.features._SMOOTHNESS": 1e9,
        f"{CUT}.smoothness._HARMLESS_TREND": 1e9,
        f"{CUT}.smoothness._SMOOTH_STEP": 0.0,
    },
    "No vote": {f"{CUT}.diffusion._BREADTHS": (1.2,), f"{CUT}.diffusion._STARTS": 1},
    "No decision by pixel": {"hyperssc._kernels.expand.pixel_decision._PRIOR_WEIGHT": 1e6},
}
PARTS = {
    **{
        f"Hong Kong, date {date + 1} alone": ("hong-kong", np.s_[:, :], np.s_[9 * date : 9 * date + 7])
        for date in range(4)
    },
    "Hong Kong, north": ("hong-kong", np.s_[:240], np.s_[:]),
    "Potsdam, south": ("potsdam", np.s_[64:, 32:], np.s_[:]),
    "Potsdam, six bands": ("potsdam", np.s_[:, :], [12, 28, 45, 70, 140, 190]),
    "Raleigh, east": ("raleigh", np.s_[:, 230:], np.s_[:]),
    "Gewata, west": ("gewata", np.s_[300:900, 100:950], np.s_[:]),
    "Pavia 3, north": ("pavia-3pc", np.s_[:300], np.s_[:]),
    "Salinas 3, south": ("salinas-3pc", np.s_[220:], np.s_[:]),
    "Pines, six bands": ("indian-pines", np.s_[:, :], [8, 16, 28, 45, 120, 175]),
}


def accuracy(labels: object, truth: np.ndarray) -> float:
    return 100 * hyperssc.score(labels, truth)["oa"]


def auto(cube: np.ndarray, truth: np.ndarray) -> np.ndarray:
    return hyperssc.cluster(cube, class_count(truth)).labels.values


@functools.cache
def valid_pixels(name: str) -> np.ndarray:
    return auto(*load_scene(name)) > 0


def scene_of(name: str) -> Scene:
    """As floats, with NaN and no class where `auto` finds no data in the scene as it is stored."""
    (cube, truth), valid = load_scene(name), valid_pixels(name)
    return np.where(valid[..., None], cube, np.float32("nan")).astype(np.float32, copy=False), truth * valid


def rival_map(model: type, side: int, cube: np.ndarray, truth: np.ndarray, seed: int = 0) -> np.ndarray:
    """Fitted on 15,000 pixels in up to 10 principal components. Only pixels with a class are mapped."""
    valid, rng = np.isfinite(cube).all(axis=2), np.random.default_rng(seed)
    sample = rng.choice(np.flatnonzero(valid), min(15_000, valid.sum()), replace=False)
    pixels = cube.reshape(valid.size, -1)
    axes = PCA(min(10, cube.shape[2]), random_state=seed).fit(pixels[sample].astype(float)).components_

    def components(places: np.ndarray) -> np.ndarray:
        rows, columns = np.divmod(places, valid.shape[1])
        total, count = 0, 0
        for y, x in np.array(list(np.ndindex(side, side))) - side // 2:
            there = (rows + y).clip(0, valid.shape[0] - 1), (columns + x).clip(0, valid.shape[1] - 1)
            total, count = total + np.nan_to_num(cube[there] @ axes.T), count + valid[there]
        return total / count[:, None]

    labels, asked = np.zeros(truth.shape, int), np.flatnonzero(valid & (truth > 0))
    labels.flat[asked] = (
        model(class_count(truth), random_state=seed).fit(components(sample)).predict(components(asked)) + 1
    )
    return labels


def group_means(scores: Mapping[str, object]) -> list[object]:
    return [np.mean([scores[name] for name in names], axis=0) for names in GROUPS.values()]


def by_scene_and_group(measure: Callable[[str], list[float]]) -> Iterator[list[object]]:
    scores = {}
    for name in ALL:
        scores[name] = measure(name)
        yield [name, *scores[name]]
    for title, means in zip(GROUPS, group_means(scores), strict=True):
        yield [f"**{title}**", *means]


def copy_rows() -> Iterator[list[object]]:
    falls = []

    def measure(name: str) -> list[float]:
        scores, maps = [], []
        for cube, truth in copies_of(scene_of(name)):
            maps.append(auto(cube, truth))
            scores.append(accuracy(maps[-1], truth))
        first, upside_down, cropped, *others = maps
        pairs = [(first[::-1], upside_down), (first[3:, 3:], cropped), *((first, other) for other in others)]
        agreement = np.mean([adjusted_rand_score(a[a > 0], b[a > 0]) for a, b in pairs])
        falls.extend(f"{name} {copy + 1}" for copy in np.flatnonzero(scores < np.median(scores) - FALL))
        return [*scores, np.mean(scores), 100 * agreement]

    yield from by_scene_and_group(measure)
    yield [f"Falls: {', '.join(falls) or 'none'}"]


def rival_rows() -> Iterator[list[object]]:
    def measure(name: str) -> list[float]:
        scores = [
            [accuracy(rival_map(*rival, cube, truth, seed), truth) for rival in RIVALS.values()]
            for seed, (cube, truth) in enumerate(copies_of(scene_of(name)))
        ]
        return list(np.mean(scores, axis=0))

    return by_scene_and_group(measure)


def spoilt_rows() -> Iterator[list[object]]:
    scene = scene_of("indian-pines")
    draws = (spoilt(scene, seed) for seed in range(20))
    scores = [accuracy(auto(cube, truth), truth) for cube, truth in draws]
    yield ["Indian Pines, 20 draws of hot values and a cloud", min(scores), np.mean(scores), max(scores)]


def height_rows() -> Iterator[list[object]]:
    for name in ("raleigh", "romania", "salinas-a", "pavia-140x80"):
        cube, truth = scene_of(name)
        metres, millimetres = (auto(with_heights(cube, unit), truth) for unit in (1, 1000))
        agreement = adjusted_rand_score(metres[metres > 0], millimetres[metres > 0])
        yield [name, accuracy(metres, truth), accuracy(millimetres, truth), 100 * agreement]


def analyst_rows() -> Iterator[list[object]]:
    for name in ALL:
        cube, truth = scene_of(name)
        result = hyperssc.cluster(cube, class_count(truth)).load()
        matching, labels = hyperssc.score(result, truth)["matching"], result.labels.values[truth > 0]
        classes = np.array([matching.get(str(label), 0) for label in range(labels.max() + 1)])
        order = np.argsort(result.confidence.values[truth > 0], kind="stable")
        by_doubt = np.split((classes[labels] != truth[truth > 0])[order], [len(order) // 10])
        chosen = hyperssc.cluster(cube, "auto").attrs["n_clusters"]
        trend = result.attrs["diagnostics"]["trend"]
        yield [name, trend, class_count(truth), chosen, *(100 * part.mean() for part in by_doubt)]


def ablation_rows() -> Iterator[list[object]]:
    scenes = {name: scene_of(name) for name in ALL}
    for title, constants in STEPS.items():
        with ExitStack() as stack:
            for name, value in constants.items():
                stack.enter_context(patch(name, value))
            scores = {name: accuracy(auto(*scene), scene[1]) for name, scene in scenes.items()}
        yield [title, *group_means(scores)]


def part_rows() -> Iterator[list[object]]:
    for title, (name, window, bands) in PARTS.items():
        cube, truth = (image[window] for image in scene_of(name))
        cube = cube[..., bands]
        maps = auto(cube, truth), *(rival_map(*rival, cube, truth) for rival in RIVALS.values())
        yield [title, *(accuracy(labels, truth) for labels in maps)]


def mosaic_rows() -> Iterator[list[object]]:
    for copies in (9, 12, 16, 20, 28):
        folder = Path(sys.argv[2], f"seed-{copies}")
        cube, truth = write_mosaic(folder, 145 * copies, 145 * copies, seed=copies)
        yield [f"{copies}×{copies}", accuracy(hyperssc.cluster(cube, 16), truth)]
        shutil.rmtree(folder)


def picture_rows() -> Iterator[list[object]]:
    """Only Indian Pines may be redistributed, so only the maps of the others are drawn."""
    from matplotlib.figure import Figure

    docs = Path(__file__).parents[1] / "docs"
    for name in ("indian-pines", "hong-kong"):
        cube, truth = scene_of(name)
        everywhere = np.where(truth > 0, truth, truth.max())
        panels = {"k-means": rival_map(KMeans, 1, cube, everywhere), "hyperssc": auto(*load_scene(name))}
        figure = Figure(figsize=(9, 3.3 if name in SCENES else 6.1), layout="constrained")
        axes = list(figure.subplots(1, len(panels) + (name in SCENES)))
        if name in SCENES:
            low, high = np.percentile(cube[..., [50, 26, 16]], [2, 98], axis=(0, 1))
            axes[0].imshow(((cube[..., [50, 26, 16]] - low) / (high - low)).clip(0, 1))
            axes[0].set_title("False colour")
        for panel, (title, labels) in zip(axes[-2:], panels.items(), strict=True):
            by_size = np.argsort(np.argsort(-np.bincount(labels.ravel())[1:], kind="stable"))
            colours = np.r_[np.nan, by_size * 2 % 20 + by_size // 10][labels]
            panel.imshow(colours, cmap="tab20", vmin=-0.5, vmax=19.5, interpolation="nearest")
            panel.set_title(f"{title}: {accuracy(labels, truth):.0f}%")
        for panel in axes:
            panel.set_axis_off()
        figure.savefig(docs / f"{name}.png", dpi=100)
        yield [f"docs/{name}.png"]


TABLES = {
    "copies": (
        ["`auto`", "As it is", "Flipped", "Cropped", "Noise", "Hot values", "Cloud", "Mean", "100 × ARI"],
        copy_rows,
    ),
    "rivals": (["Mean of the copies", *RIVALS], rival_rows),
    "spoilt": (["", "Least", "Mean", "Most"], spoilt_rows),
    "heights": (["With heights", "In metres", "In millimetres", "100 × ARI"], height_rows),
    "analyst": (
        ["", "Trend", "True K", "`-k auto`", "% wrong, least confident tenth", "% wrong, the rest"],
        analyst_rows,
    ),
    "steps": (["`auto`", *GROUPS], ablation_rows),
    "parts": (["", "`auto`", *RIVALS], part_rows),
    "maps": (["Written"], picture_rows),
}

if __name__ == "__main__":
    with own_threads():
        if sys.argv[1:2] == ["mosaics"]:
            print_table(["Copies of Indian Pines", "OA"], mosaic_rows())
        else:
            for header, rows in (TABLES[name] for name in sys.argv[1:] or TABLES):
                print_table(header, rows())
