"""Sensor products in HDF5 or NetCDF. Each module opens its product, or returns None for any other file."""

from ...core.source import Source
from ..catalogue import Catalogue
from ..request import InputFile
from . import aviris, emit, neon, pace, prisma, tanager

PRODUCTS = (
    neon.open_neon,
    emit.open_emit,
    prisma.open_prisma,
    aviris.open_aviris,
    tanager.open_tanager,
    pace.open_pace,
)


def open_product(request: InputFile, catalogue: Catalogue) -> Source | None:
    """None also where a mask, a class map or another of the product's arrays is wanted."""
    if request.role is not None:
        return None
    for open_one in PRODUCTS:
        if (source := open_one(request, catalogue)) is not None:
            return source if request.variable is None or request.wants(str(source.variable)) else None
    return None
