"""Where a command that makes results of results puts them: a store, a map beside it, or a folder."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from hyperssc_storage.core.errors import InputError
from hyperssc_storage.core.locations import redact
from hyperssc_storage.exports import check_export_path
from hyperssc_storage.stores.result_store import Result

from .exporting import export_result
from .outputs import is_folder_output, refuse_own_input, split_output, stores_in


@dataclass(frozen=True)
class ResultOutputs:
    stores: Mapping[str | None, str]
    """By the stem of a campaign's scene, or under None."""
    map_file: str | None

    @classmethod
    def of(
        cls, output: str, stems: Sequence[str | None], inputs: Iterable[str | None], *, overwrite: bool
    ) -> "ResultOutputs":
        """Refuses what cannot be written, or would replace one of the `inputs`."""
        if stems[0] is None:
            store, map_file = split_output(output)
            outputs = cls({None: store}, map_file)
        elif is_folder_output(output):
            outputs = cls(stores_in(output, filter(None, stems)), None)  # type: ignore[arg-type]
        else:
            raise InputError(
                f"A campaign has a result for each scene, so {redact(output)} cannot hold them. Give a "
                "folder, such as named/."
            )
        refuse_own_input([*outputs.stores.values(), outputs.map_file], inputs)
        if outputs.map_file is not None:
            check_export_path(outputs.map_file, overwrite=overwrite)
        return outputs

    def export(self, results: Mapping[str | None, Result]) -> None:
        if self.map_file is not None:
            export_result(results[None], self.map_file)

    def in_words(self, results: Mapping[str | None, Result]) -> str:
        lines = [f"Result: {result.store}" for result in results.values()]
        return "\n".join([*lines, *([f"Map: {redact(self.map_file)}"] if self.map_file else [])])
