"""Copy a scene, or each scene of a campaign, into a cube store, tile by tile on a cluster."""

from functools import partial

from hyperssc_storage.core.source import Source
from hyperssc_storage.core.windows import tiles_of
from hyperssc_storage.inputs.combining import Campaign, Input
from hyperssc_storage.stores.cube_store import cube_request, lacks_tiles, write_cube
from hyperssc_storage.stores.result_store import Draft
from hyperssc_storage.work.kinds import store_attributes
from hyperssc_storage.work.workspace import Workspace

from .._run.choice import ClusterChoice
from .._run.progress import Progress
from .._run.stages import Stages
from .input_stamps import InputStamps
from .outputs import refuse_own_input, stores_in
from .publishing import Publisher


def ingest_inputs(
    opened: Input | Campaign, output: str, choice: ClusterChoice, progress: Progress, *, overwrite: bool
) -> list[str]:
    """Returns the stores, in the order of the scenes."""
    if isinstance(opened, Input):
        scenes = {output: opened}
    else:
        scenes = dict(zip(stores_in(output, opened.scenes).values(), opened.scenes.values(), strict=True))
    refuse_own_input(scenes, (file for scene in scenes.values() for file in scene.source.files))
    tiles = sum(len(tiles_of(scene.source.shape)) for scene in scenes.values())
    with Publisher(choice, progress, tiles) as publisher:
        todo = [
            (workspace, scene.source, InputStamps.of_scene(scene))
            for store, scene in scenes.items()
            if (workspace := _workspace(publisher, store, scene.source, overwrite))
        ]
        for workspace, source, stamps in todo:
            publisher.publish(workspace, partial(_fill, source), stamps, rasters=[source])
            workspace.close()
    return list(scenes)


def _workspace(publisher: Publisher, store: str, source: Source, overwrite: bool) -> Workspace | None:
    """None if the store is there and whole. One of this source that is not whole is made again."""
    make = partial(publisher.workspace, store, cube_request(source), kind="cube")
    if not (workspace := make(overwrite=overwrite)).is_finished():
        return workspace
    is_complete = (store_attributes(workspace.store, "cube") or {}).get("complete")
    return None if is_complete and not lacks_tiles(workspace.store, source) else make(overwrite=True)


def _fill(source: Source, stages: Stages, draft: Draft) -> None:
    write_cube(source, draft.folder, partial(stages.map, "ingest"))
