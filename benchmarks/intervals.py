"""How often the 95% intervals of `assess` hold the truth, on Zion, where every pixel has a class.

python benchmarks/intervals.py [SAMPLES [POINTS]]   # also draws docs/accuracy.png
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

import hyperssc
from common import draw_labels, load_scene, own_threads, print_table

PICTURE = Path(__file__).resolve().parents[1] / "docs" / "accuracy.png"
NAMES = "water", "developed", "barren", "forest", "shrubland", "herbaceous", "cultivated", "wetlands"
KEYS = "share", "users", "producers"
LABELLED_SHARE = 0.0002
SAMPLES_DRAWN = 40


def assessed(labels: np.ndarray, truth: np.ndarray, points: int, seed: int) -> dict:
    drawn = hyperssc.sample(labels, points, seed=seed)
    drawn["class"] = truth[drawn["row"], drawn["column"]]
    return hyperssc.assess(labels, drawn)


def coverage(trials: list[dict], key: str, true: np.ndarray) -> np.ndarray:
    """In percent. An estimate that is missing is a miss."""
    values, halves = (np.array([trial[key + end] for trial in trials], float) for end in ("", "_ci"))
    return 100 * (np.abs(values - true) <= halves).mean(axis=0)


def draw(trials: list[dict], true: np.ndarray, mapped: np.ndarray) -> None:
    figure = Figure(figsize=(8, 3), layout="constrained")
    for axes, place in zip(figure.subplots(1, 2), np.argsort(-true)[[0, 2]], strict=True):
        for turn, trial in enumerate(trials[:SAMPLES_DRAWN], 1):
            share, half = trial["share"][place], trial["share_ci"][place]
            colour = "#1c6fd1" if abs(share - true[place]) <= half else "#d92b2b"
            axes.errorbar(turn, share, half, fmt=".", color=colour, linewidth=1)
        axes.axhline(true[place], color="black", linewidth=1, label="truth")
        axes.axhline(mapped[place], color="grey", linestyle="--", label="counted on the map")
        axes.set(title=f"Share of {NAMES[place]}", xlabel="Sample")
        axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
        axes.spines[["top", "right"]].set_visible(False)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False)
    figure.savefig(PICTURE, dpi=100)


def main(samples: int = 200, points: int = 600) -> None:
    cube, truth = load_scene("zion")
    with own_threads():
        labels = hyperssc.cluster(cube, labels=draw_labels(truth, LABELLED_SHARE, 0)).labels.values
    matrix = np.histogram2d(labels.ravel(), truth.ravel(), np.arange(1, len(NAMES) + 2))[0]
    matrix /= matrix.sum()
    mapped, share, right = matrix.sum(axis=1), matrix.sum(axis=0), matrix.diagonal()
    true = {"share": share, "users": right / mapped, "producers": right / share}
    trials = [assessed(labels, truth, points, seed) for seed in range(samples)]
    print(
        f"Overall accuracy {right.sum():.1%}, held in {coverage(trials, 'oa', right.sum()):.1f}% of samples"
    )
    columns = [
        100 * share,
        100 * mapped,
        100 * np.mean([trial["share"] for trial in trials], axis=0),
        *(coverage(trials, key, true[key]) for key in KEYS),
    ]
    print_table(
        ["Class", "True share, %", "Mapped", "Mean estimate", "Share held, %", "User's", "Producer's"],
        ([NAMES[place], *(float(column[place]) for column in columns)] for place in np.argsort(-share)),
    )
    draw(trials, share, mapped)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
