"""The papers' published accuracy beside ours, with the time of our whole command.

    python benchmarks/papers.py [--only TEXT]... [--draws N] [--workers N]

`--only` keeps the rows whose "scene method" contains the text, such as `85x70`, `JSSC` or `Pavia`. Every
pixel is clustered. Pixels whose labels a method was given are not scored.
"""

import argparse
import json
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import hyperssc
from common import HYPERSSC, draw_labels, load_scene, print_table, timed

LABELLED_SHARE = 0.01
ADMM = "--method ssc --set solver=admm"
# Each scene's source, and how many of its rows are used.
SCENES = {
    "Pines 85x70": ("indian-pines-85x70", None),
    "Pines 70x70": ("indian-pines-85x70", 70),
    "Salinas-A": ("salinas-a", None),
    "Pavia 140x80": ("pavia-140x80", None),
}


@dataclass(frozen=True)
class Row:
    scene: str
    name: str
    flags: str
    published: float | None = None
    published_seconds: int | None = None
    per_scene: str = ""
    """Parameters that were chosen with this scene's truth in view."""
    labelled: bool = False
    sampled: bool = False


ROWS = (
    Row("Pines 85x70", "k-means", "--method kmeans", 50.17, 3),
    Row("Pines 85x70", "FCM", "--method fcm", 65.34, 6),
    Row("Pines 85x70", "CFSFDP", "--method cfsfdp", 59.10, 9),
    Row("Pines 85x70", "SSC, exact", "--method ssc"),
    Row("Pines 85x70", "SSC by ADMM", ADMM, 65.11, 543),
    Row("Pines 85x70", "L2-SSC", "--method l2-ssc", 67.78, 624),
    Row("Pines 85x70", "JSSC", "--method jssc", 86.40, 270),
    Row("Pines 85x70", "CPPSSC, 1% of labels", "--method cppssc", 79.35, 342, labelled=True),
    Row("Pines 85x70", "JSSC-L, 1% of labels", "--method jssc", 94.95, 304, labelled=True),
    Row("Pines 70x70", "FCM_S1", "--method fcm-s1", 68.70),
    Row("Pines 70x70", "SSC by ADMM", ADMM, 62.62),
    Row("Pines 70x70", "SSC-S", "--method ssc-s", 68.20),
    Row("Pines 70x70", "S4C", "--method s4c"),
    Row("Pines 70x70", "SSC-3DSR", "--method ssc-3dsr", 82.07),
    Row("Salinas-A", "SSC by ADMM", ADMM, 75.65),
    Row("Salinas-A", "SSC-S", "--method ssc-s", 82.41),
    Row("Salinas-A", "SSC-3DSR", "--method ssc-3dsr", 88.26),
    Row("Pavia 140x80", "SSC by ADMM", ADMM),
    Row(
        "Pavia 140x80", "SSC by ADMM, blue noise 0.5", f"{ADMM} --sample blue-noise --keep 0.5", sampled=True
    ),
    Row("Pavia 140x80", "SSC, exact", "--method ssc"),
    Row("Pavia 140x80", "OO k-means", "--method oo-kmeans"),
    Row("Pavia 140x80", "RMC-OOSSC", "--method rmc-oossc"),
)


def measure(row: Row, settings: str, draws: int, cluster_flags: list[str]) -> np.ndarray:
    """Mean accuracy in percent, seconds of the command, and seconds of its `code` stage."""
    name, height = SCENES[row.scene]
    cube, truth = (array[:height] for array in load_scene(name))
    flags = [*row.flags.split(), *(f"--set={setting}" for setting in settings.split()), *cluster_flags]
    figures = []
    for seed in range(draws if row.labelled or row.sampled else 1):
        with tempfile.TemporaryDirectory() as temporary:
            folder, labels = Path(temporary), draw_labels(truth, LABELLED_SHARE, seed)
            np.save(folder / "cube.npy", cube)
            np.save(folder / "labels.npy", labels)
            known = ["--labels", folder / "labels.npy"] if row.labelled else []
            words = ["cluster", folder / "cube.npy", "-k", len(np.unique(truth[truth > 0])), "--seed", seed]
            seconds, output = timed([*HYPERSSC, *words, *flags, *known, "-o", folder / "map.zarr", "--json"])
            score = hyperssc.score(folder / "map.zarr", truth, ignore=labels if row.labelled else None)
        figures.append([100 * score["oa"], seconds, json.loads(output)["seconds"].get("code", 0)])
    return np.mean(figures, axis=0)


def cells(row: Row, draws: int, cluster_flags: list[str]) -> list[object]:
    accuracy, seconds, solve_seconds = measure(row, "", draws, cluster_flags)
    tuned = measure(row, row.per_scene, draws, cluster_flags)[0] if row.per_scene else ""
    published = f"{row.published:.2f}" if row.published else ""
    times = row.published_seconds or "", seconds, solve_seconds or ""
    return [row.scene, row.name, published, accuracy, tuned, row.per_scene, *times]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only", action="append", metavar="TEXT", help="keep the rows that contain this")
    parser.add_argument("--draws", type=int, default=5, help="of labels or samples, to average over")
    parser.add_argument("--workers", type=int, help="as for `hyperssc cluster`")
    options = parser.parse_args()
    wanted = [text.lower() for text in options.only or [""]]
    rows = [row for row in ROWS if any(text in f"{row.scene} {row.name}".lower() for text in wanted)]
    if not rows:
        parser.error("no row matches --only")
    cluster_flags = [] if options.workers is None else [f"--workers={options.workers}"]
    accuracy = ["Published OA", "OA, default", "OA, per scene", "Per-scene setting"]
    header = ["Scene", "Method", *accuracy, "Published s", "Command s", "Solve s"]
    print_table(header, (cells(row, options.draws, cluster_flags) for row in rows))


if __name__ == "__main__":
    main()
