"""The stage that codes each tile's pixels over the atoms. Tiles exchange nothing."""

from dataclasses import dataclass

import numpy as np

from hyperssc_storage.core.errors import RunError
from hyperssc_storage.core.windows import Window
from hyperssc_storage.work.scratch import ScratchRaster

from ...._kernels.cut.shared_atoms import atom_products, pack_codes
from ...._kernels.represent.admm import Model
from ...._kernels.represent.sampled_admm import solve
from ...._kernels.represent.working_set import solve_columns
from ...._run.stages import Output
from ...._scene.scene import Scene
from ...point_classes import exclusion_weights
from ...settings import Settings
from ..model import PixelModel, arrange_columns
from .atoms import SampledAtoms
from .superpixels import TileSuperpixels
from .windows import Pieces, WindowPixels

_EXACT_BLOCK_ENTRIES = 1 << 20


@dataclass(frozen=True)
class CodeTotals:
    products: np.ndarray
    """`ZZᵀ`, as `atom_products` gives it."""
    nonzeros: int = 0
    empty_columns: int = 0
    residuals: np.ndarray | None = None
    """(iteration, 2): the worst of any window. One that stopped sooner keeps its last."""

    def __add__(self, other: "CodeTotals") -> "CodeTotals":
        histories = [totals.residuals for totals in (self, other) if totals.residuals is not None]
        length = max(map(len, histories), default=0)
        padded = [np.pad(history, ((0, length - len(history)), (0, 0)), "edge") for history in histories]
        return CodeTotals(
            self.products + other.products,
            self.nonzeros + other.nonzeros,
            self.empty_columns + other.empty_columns,
            np.max(padded, axis=0) if padded else None,
        )


@dataclass(frozen=True)
class TileCoder:
    """Runs on the workers."""

    scene: Scene
    settings: Settings
    model: PixelModel | None
    """None for the exact solver."""
    rho: float
    atoms: Output[SampledAtoms]
    superpixels: TileSuperpixels | None
    validity: ScratchRaster
    codes: ScratchRaster
    """Gets `pack_codes` of every pixel."""
    coefficients: ScratchRaster | None
    """Gets `C` itself, if that is to be kept."""

    def __call__(self, tile: Window) -> CodeTotals:
        atoms, count, valid = self.atoms.load(), self.settings.atoms, self.validity.read(tile)
        totals = CodeTotals(np.zeros((count, count)))
        if not valid.any():
            return totals
        pieces = Pieces.of(self.model, self.settings, self.scene)
        codes = np.zeros((*tile.shape, count), np.uint8)
        kept = None if self.coefficients is None else np.zeros(codes.shape, np.float32)
        for piece in tile.split(pieces.size, pieces.size):
            place = piece.within(tile)
            if not valid[place].any():
                continue
            pixels = WindowPixels.read(self.scene, atoms.space, piece.pad(pieces.halo, self.scene.shape))
            coefficients, residuals = self._code(atoms, pixels, pixels.inside(piece))
            packed = pack_codes(coefficients)
            if self.model is None:
                _join_copies(packed, atoms, _own_atoms(atoms, pixels)[pixels.inside(piece)])
            codes[place][valid[place]] = packed
            if kept is not None:
                kept[place][valid[place]] = coefficients.T
            nonzeros, empty = np.count_nonzero(coefficients), np.count_nonzero(packed.max(axis=1) == 0)
            del coefficients  # Before the next piece's are made.
            totals += CodeTotals(atom_products(packed), int(nonzeros), int(empty), residuals)
        self.codes.write(tile, codes)
        if self.coefficients is not None and kept is not None:
            self.coefficients.write(tile, kept)
        return totals

    def _code(
        self, atoms: SampledAtoms, pixels: WindowPixels, wanted: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """The columns of `C` of the pixels `wanted`, and ADMM's residuals."""
        count, points, parameters = len(atoms.places), pixels.coordinates, self.settings.parameters
        own_atoms = _own_atoms(atoms, pixels)
        classes = np.zeros(count + len(points), np.int32)
        if self.superpixels is not None and self.superpixels.classes is not None:
            classes[:count] = self.superpixels.classes.of_atoms.load().classes
            classes[count:] = self.superpixels.classes.of_pixels.read(pixels.window)[pixels.valid]
        if self.model is None:
            return _code_exactly(atoms, points, own_atoms, classes), None

        groups = np.zeros(len(points), np.int64)
        if self.model.arrangement == "superpixels":
            assert self.superpixels is not None
            groups = pixels.superpixels(self.superpixels.size)
        columns = arrange_columns(self.model, np.argwhere(pixels.valid), groups)
        # To the solver the atoms are the first points, and the window's other pixels follow them.
        numbers = np.where(own_atoms >= 0, own_atoms, count + np.arange(len(points)))
        sources, classes = self.model.with_extra_columns(columns, numbers[columns.sources], classes)
        curvature = atoms.lam * np.r_[np.inf, atoms.space.singular_values**2]
        penalty, smoother = self.model.regulariser(columns, atoms.space.atoms, points)
        problem = Model(atoms.space.basis(points), curvature, sources, classes, penalty, smoother, self.rho)
        limits = parameters["max_iter"], parameters["tolerance"]
        coefficients, residuals = solve(problem, count, columns.own[wanted], *limits)
        if not np.isfinite(residuals).all():
            raise RunError("The iteration overflowed. Bring beta, alpha and rho nearer to their defaults.")
        return coefficients, residuals


def _own_atoms(atoms: SampledAtoms, pixels: WindowPixels) -> np.ndarray:
    """The atom that each pixel is, or −1."""
    image, (inside, places) = np.full(pixels.window.shape, -1), atoms.inside(pixels.window)
    image[places] = inside
    return image[pixels.valid]


def _join_copies(codes: np.ndarray, atoms: SampledAtoms, own_atoms: np.ndarray) -> None:
    """Give equal pixels equal `codes` in the graph. The exact solver codes an atom's copy by any one of its
    twins, and the atom itself by others."""
    for later in np.flatnonzero(atoms.first_copies != np.arange(len(atoms.first_copies))):
        first = atoms.first_copies[later]
        codes[:, first], codes[:, later] = np.maximum(codes[:, first], codes[:, later]), 0
    are_atoms = np.flatnonzero(own_atoms >= 0)
    codes[are_atoms] = 0
    codes[are_atoms, atoms.first_copies[own_atoms[are_atoms]]] = 255


def _code_exactly(
    atoms: SampledAtoms, points: np.ndarray, own_atoms: np.ndarray, classes: np.ndarray
) -> np.ndarray:
    """`classes` holds the atoms' and then the points'."""
    dictionary, (atom_classes, point_classes) = atoms.space.atoms, np.split(classes, [len(atoms.places)])
    coefficients = np.empty((len(dictionary), len(points)), np.float32)
    step = max(1, _EXACT_BLOCK_ENTRIES // len(dictionary))
    for block in (slice(start, start + step) for start in range(0, len(points), step)):
        weights = (
            exclusion_weights(point_classes[block], atom_classes) if point_classes[block].any() else None
        )
        codes = solve_columns(dictionary, points[block], atoms.lam, own=own_atoms[block], weights=weights)
        coefficients[:, block] = codes.toarray().T
    return coefficients
