"""The two kinds of store, as far as claiming and replacing one must know them."""

from typing import Any, Literal

from .scratch import Folder

Kind = Literal["result", "cube"]
ROOT_FILE = "zarr.json"
STORE_KIND, STORED_CHUNKS = "hyperssc_store", "stored_chunks"
NOUNS = {"result": "result", "cube": "cube store"}
# All that a store without a record of its chunks may hold of ours.
_PLACEMENT = "spatial_ref", "y", "x", "ortho_lookup", "wavelength"
_UNRECORDED_MEMBERS = {
    "result": (
        *_PLACEMENT,
        "labels",
        "confidence",
        "cluster",
        "pixels",
        "spectra",
        "spread",
        "coefficients",
        "atom_row",
        "atom_column",
        "model",
        "atoms",
        "preview",
    ),
    "cube": (*_PLACEMENT, "cube", "mask", "bad_band", "gain", "offset", "band_nodata"),
}


def store_attributes(store: Folder, kind: Kind = "result") -> dict[str, Any] | None:
    """Those of the finished store of this kind in the folder, if it holds one."""
    root = store.read_json(ROOT_FILE)
    attributes = root.get("attributes") if isinstance(root, dict) else None
    return attributes if isinstance(attributes, dict) and attributes.get(STORE_KIND) == kind else None


def request_behind(attributes: dict[str, Any]) -> dict[str, Any]:
    if attributes[STORE_KIND] == "result":
        return attributes["request"]
    return {"input": attributes.get("source_fingerprint"), "bands": attributes.get("named_bands", [])}


def own_members(store: Folder, attributes: dict[str, Any]) -> list[str]:
    """The arrays and groups in the store's folder that hyperssc put there."""
    arrays = attributes.get(STORED_CHUNKS) or _UNRECORDED_MEMBERS[attributes[STORE_KIND]]
    names = {name.partition("/")[0] for name in arrays} & set(store.children(folders_only=True))
    return sorted(
        name for name in names if STORED_CHUNKS in attributes or store.exists(f"{name}/{ROOT_FILE}")
    )


def foreign_files(node: Folder) -> list[str]:
    """The files in the folder of an array or a group that are no part of it."""
    found = []
    for name in set(node.children()) - {ROOT_FILE, "c"}:
        inner = node / name
        if inner.is_file():
            found += [] if name.endswith(".partial") else [name]
        else:
            found += [
                f"{name}/{file}"
                for file in (
                    foreign_files(inner) if inner.exists(ROOT_FILE) or inner.exists("c") else inner.files()
                )
            ]
    return found
