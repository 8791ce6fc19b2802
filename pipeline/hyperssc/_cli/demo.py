"""The `demo` command: Indian Pines from start to end."""

import filecmp
import importlib.util
import shutil
from pathlib import Path
from typing import Annotated

import typer

from hyperssc_storage.core.errors import InputError
from hyperssc_storage.core.read_options import ReadOptions

from .._methods.table import method_named
from .._run.choice import ClusterChoice
from .._steps.settings import make_settings
from . import options as flag

_CLASSES = 16
_CREDIT = "Indian Pines: AVIRIS 1992; Baumgardner, Biehl and Landgrebe, doi:10.4231/R7RX991C, CC BY 3.0"


def demo(
    output: Annotated[Path, typer.Option("-o", "--output", metavar="DIR", help="Folder to write to.")] = Path(
        "hyperssc-demo"
    ),
    verbose: flag.Verbose = False,
) -> None:
    """Cluster the Indian Pines scene, and compare the map with k-means."""
    from hyperssc_storage.exports import check_export_path
    from hyperssc_storage.labels.label_files import open_labels
    from hyperssc_storage.stores.result_store import Result

    from .._driver.exporting import export_result
    from .._driver.mapping import make_maps
    from .._driver.requesting import requests_to_cluster
    from .._driver.scene_inputs import open_scenes
    from .._report import write_report
    from .._run.progress import visible_progress
    from .._scoring import score_map

    cube_file, truth_file = (_data_folder() / f"Indian_pines_{part}.npy" for part in ("corrected", "gt"))
    if output.exists() and not output.is_dir():
        raise InputError(f"{output} is a file. Give -o a folder.")
    output.mkdir(parents=True, exist_ok=True)
    # A folder that has results and no copy got them from the package's own file, and resumes with it.
    if (output / "scene.npy").exists() or not (output / "map.zarr").exists():
        cube_file, truth_file = (
            _copy(cube_file, output / "scene.npy"),
            _copy(truth_file, output / "truth.npy"),
        )
    scene, truth = str(cube_file.absolute()), open_labels(str(truth_file))
    maps, report = [str(output / "map.tif"), str(output / "map.png")], output / "report.html"
    for path in maps:
        check_export_path(path, overwrite=False)

    results = {}
    for method, store in (("auto", output / "map.zarr"), ("kmeans", output / "kmeans.zarr")):
        flags = ["-k", str(_CLASSES), "--method", method, "-o", str(store)]
        settings, command = (
            make_settings(method_named(method), _CLASSES),
            ["hyperssc", "cluster", scene, *flags],
        )
        request = requests_to_cluster(open_scenes([scene], ReadOptions()), settings, None, None, command)
        make_maps(request, str(store), ClusterChoice(), visible_progress(), overwrite=False)
        results[method] = Result(str(store))
    for path in maps:
        export_result(results["auto"], path)
    write_report(results["auto"], str(report), truth=truth, overwrite=False)

    print(f"{_CREDIT}\n\n{'':<10}Overall accuracy   Kappa")
    for name, method in (("hyperssc", "auto"), ("k-means", "kmeans")):
        scores = score_map(results[method].labels, truth)
        print(f"{name:<10}{scores['oa']:>16.1%}{scores['kappa']:>8.3f}")
    print(f"\nMap: {maps[0]}\nPicture: {maps[1]}\nReport: {report.resolve()}")


def _copy(original: Path, copy: Path) -> Path:
    if not copy.exists():
        shutil.copyfile(original, partial := copy.with_suffix(".partial"))
        partial.replace(copy)
    elif not filecmp.cmp(original, copy, shallow=False):
        raise InputError(f"{copy} exists and is not the demo's. Give -o another folder.")
    return copy


def _data_folder() -> Path:
    package = importlib.util.find_spec("tensorly")
    if package is None or package.origin is None:
        raise InputError(
            "The demo's scene comes with the tensorly package. Run `make demo`, or pip install '.[demo]' in "
            "the hyperssc folder."
        )
    return Path(package.origin).parent / "datasets" / "data"
