"""Which product, scene and layer a file belongs to, by its name; and the files that lie with it."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field

from ...access.files import base_name, is_file, sibling
from ...core.locations import redact
from .multispectral import PRODUCTS, Product

_SAFE_NAME = re.compile(r"S2[A-D]_MSIL(?:1C|2A)_\w+")


@dataclass(frozen=True)
class BandFile:
    location: str = field(repr=False)
    product: Product
    scene: str
    """The start of its name."""
    layer: str
    pixel_size: str
    """As its name gives it, if it does."""

    @property
    def home(self) -> str:
        """A path that all the files of one scene share, and that ends in the scene's name."""
        folder = re.sub(r"([/\\]R\d\dm)?[/\\]$", "", redact(sibling(self.location, "")))
        safe = re.fullmatch(r"(.*)[/\\]GRANULE[/\\][^/\\]+[/\\]IMG_DATA", folder)
        if safe and _SAFE_NAME.match(base_name(safe[1])):
            return safe[1].removesuffix(".SAFE")
        return folder if base_name(folder) == self.scene else f"{folder}/{self.scene}"

    def beside(self, paths: Iterable[str]) -> tuple[str, str] | None:
        """The first of `paths` at which there is a file, and that file."""
        for path in paths:
            for name in dict.fromkeys([path, path.replace(".TIF", ".tif")]):
                location = sibling(self.location, name.format(scene=self.scene))
                for _ in range(name.count("../")):  # A URL has no `..` of its own.
                    location = re.sub(r"(?<=[/\\])[^/\\]+[/\\]\.\./", "", location, count=1)
                if "/../" not in location and is_file(location):
                    return path, location
        return None


def band_file(location: str) -> BandFile | None:
    name = base_name(location)
    for product in PRODUCTS:
        match = re.fullmatch(rf"({product.scene})[._](\w+?)({product.pixel_size})\.(?i:tiff?|jp2)", name)
        if match and (match[2] in product.bands or match[2] in product.left_out):
            return BandFile(location, product, match[1], match[2], match[3])
    return None


def is_scene_name(name: str) -> bool:
    return any(re.fullmatch(product.scene, name) for product in PRODUCTS)


def is_companion(location: str) -> bool:
    """Whether it is one of a product's files that hold no band: metadata, a thumbnail, a mask."""
    name = base_name(location)
    if re.search(r"[/\\](QI|AUX)_DATA[/\\][^/\\]+$", location):
        return True
    is_named_for_scene = any(re.match(product.scene, name) for product in PRODUCTS)
    return is_named_for_scene and re.search(r"(\.(json|jpe?g|png)|_GM_B\w+\.tif)$", name, re.I) is not None


def scene_of_metadata(location: str) -> str | None:
    """The start of the band files' names, which may be empty, if this is a product's metadata file."""
    for product in PRODUCTS:
        for path in product.metadata_files:
            start, names_scene, end = path.rpartition("/")[2].partition("{scene}")
            pattern = f"({product.scene}){re.escape(end)}" if names_scene else f"(){re.escape(start)}"
            if match := re.fullmatch(pattern, base_name(location)):
                return match[1]
    return None
