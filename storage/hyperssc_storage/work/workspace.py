"""The life of a store: claimed, worked on, published and tidied, safely at any point of a crash.

All work happens in a hidden folder of the store. The store's own `zarr.json` is written last, so nothing
opens an unfinished store, and an old one stays whole until its successor is.
"""

import contextlib
import errno
import hashlib
import json
import os
from collections.abc import Callable
from functools import partial
from typing import Any

from ..core.errors import InputError, RunError
from ..core.locations import (
    absolute,
    filesystem,
    has_query,
    is_url,
    missing_folders,
    nearest_existing,
    refused_output,
    require_bucket,
)
from ..core.messages import option
from ..core.spreading import Spread, in_turn
from .claim import CLAIM_FILE, Claim
from .kinds import NOUNS, ROOT_FILE, Kind, foreign_files, own_members, request_behind, store_attributes
from .scratch import Folder

WORK_FOLDER = ".hyperssc-work"
_JOB_FILE = "job.json"


def store_at(location: str) -> Folder:
    store = Folder(absolute(location))
    if has_query(store.location):
        raise InputError(
            f"{store} stands for a store of many files, which one signed URL cannot cover. Give the plain "
            "URL, and credentials in the environment."
        )
    return store


def kind_in_work(store: Folder) -> Kind | None:
    """The kind of store that a run has begun in this folder, if any has."""
    if not store.exists(WORK_FOLDER):
        return None
    return ((store / WORK_FOLDER).read_json(_JOB_FILE) or {}).get("kind", "result")


class Workspace:
    """`request` holds all that decides the map. Work is reused only for an equal request and `version`."""

    def __init__(
        self, location: str, request: dict[str, Any], version: str, *, overwrite: bool, kind: Kind = "result"
    ) -> None:
        self._kind = kind
        self.store = store_at(location)
        self._work = self.store / WORK_FOLDER
        self._job = json.loads(json.dumps({"request": request, "version": version, "kind": kind}))
        self._overwrite = overwrite
        self._new_folders: list[str] = []
        self._began_afresh = False
        self._claim: Claim | None = None
        # Its own name keeps the late tasks of an abandoned run out of another's files.
        self._name = hashlib.sha256(json.dumps(self._job, sort_keys=True).encode()).hexdigest()[:16]
        self.resumed = False

    @property
    def scratch(self) -> Folder:
        return self._work / self._name / "scratch"

    @property
    def draft(self) -> Folder:
        return self._work / self._name / "result"

    def check(self) -> bool:
        """Refuse a store that this request may not use. Returns whether its result is already there."""
        require_bucket(self.store.location)
        try:
            finished = store_attributes(self.store, self._kind)
            if finished is None:
                self._refuse_foreign()
        except InputError:
            raise
        except Exception as error:  # Every file system has exceptions of its own.
            raise refused_output(self.store.location, error) from None
        if self._overwrite:
            return False
        earlier = {"request": request_behind(finished)} if finished else self._work.read_json(_JOB_FILE)
        if earlier is not None and self._differences(earlier) and not self._may_be_repaired(earlier):
            raise self._mismatch(earlier, f"a {NOUNS[self._kind]}" if finished else "an unfinished run")
        return finished is not None

    def is_finished(self) -> bool:
        """As `check`, and tidies up for a run that died just after it published this request's result."""
        if not self.check():
            return False
        job = self._work.read_json(_JOB_FILE)
        may_write = is_url(self.store.location) or os.access(self._work.location, os.W_OK)
        if may_write and self._work.exists() and (job is None or job["phase"] != "working"):
            self.open(in_turn)
            self.close()
        return True

    def open(self, spread: Spread, still_holds: Callable[[Any], bool] | None = None) -> bool:
        """Claim the store and pick up what an earlier run left. Returns whether the result is there.

        `still_holds` judges what `leave_checksums` kept, if only the input has changed since.
        """
        try:
            self._new_folders += [] if is_url(self.store.location) else missing_folders(self.store.location)
            self._claim = Claim(self._work, str(self.store))
        except (OSError, NotImplementedError) as error:
            if getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT):
                raise
            raise refused_output(self.store.location, error) from None
        job = self._work.read_json(_JOB_FILE)
        same = job is not None and all(job.get(key) == value for key, value in self._job.items())
        if job is not None and job["phase"] != "working":
            self._move_into_place(job, spread)
            if same:
                return True
        if self.check():
            self._tidy(spread)
            return True
        if job is not None and self._may_be_repaired(job):
            same = (
                still_holds is not None
                and still_holds(job["checksums"])
                and job["version"] == self._job["version"]
            )
            if not same and not self._overwrite:
                raise self._mismatch(job, "an unfinished run")
        if same:
            self.resumed, self._name = True, job["name"]
        else:
            self._tidy(spread)
            self._began_afresh = True
        self._write_job("working")
        return False

    def leave_checksums(self, checksums: Any) -> None:
        """Keep evidence of what the input held, so that the work can outlive a repair of it."""
        self._write_job("working", checksums=checksums)

    def publish(self, spread: Spread) -> None:
        """Make the finished draft the store's result, and delete all working files."""
        assert self._claim is not None
        self._claim.confirm()
        attributes = store_attributes(self.store, self._kind)
        old = [] if attributes is None else own_members(self.store, attributes)
        new = self.draft.children(folders_only=True)
        if in_the_way := sorted(set(new) & set(self.store.children()) - set(old)):
            raise RunError(
                f"{self.store / in_the_way[0]} is not hyperssc's, and its name is needed. Move it away; then "
                "run it again, and it will resume."
            )
        for name in old:  # The user's own files stay, wherever in the store they lie.
            for file in foreign_files(self.store / name):
                self.draft.write(f"{name}/{file}", self.store.read(f"{name}/{file}"))
        self._move_into_place(self._write_job("clearing", old=old), spread)

    def discard(self) -> None:
        """Undo a run that was refused after it began, unless it had earlier work to protect."""
        if self._began_afresh:
            self._tidy(in_turn)

    def abandon(self) -> None:
        """Delete work that must never be resumed."""
        self._tidy(in_turn)

    def close(self) -> None:
        if self._claim is not None:
            self._claim.release()
            self._claim = None
        if not is_url(self.store.location):
            with contextlib.suppress(OSError):  # They stay if they hold anything.
                for folder in (self._work.location, *self._new_folders):
                    os.rmdir(folder)

    def _write_job(self, phase: str, **details: Any) -> dict[str, Any]:
        job = {**self._job, "name": self._name, "phase": phase, **details}
        self._work.write_json(_JOB_FILE, job)
        return job

    def _differences(self, earlier: dict[str, Any]) -> list[str]:
        return [key for key, value in self._job["request"].items() if earlier["request"].get(key) != value]

    def _may_be_repaired(self, earlier: dict[str, Any]) -> bool:
        return "checksums" in earlier and self._differences(earlier) == ["input"]

    def _mismatch(self, earlier: dict[str, Any], what: str) -> InputError:
        return InputError(
            f"{self.store} holds {what} that differs in: {', '.join(self._differences(earlier))}. Choose "
            "another output, or pass " + option("--overwrite") + " to replace it."
        )

    def _refuse_foreign(self) -> None:
        names = self.store.children()
        if self.store.is_file() or (names and WORK_FOLDER not in names) or ROOT_FILE in names:
            raise InputError(
                f"{self.store} exists and is not a hyperssc {NOUNS[self._kind]}, so it is left as it is ("
                + option("--overwrite")
                + f" replaces only a {NOUNS[self._kind]}). Choose another output."
            )
        if not is_url(self.store.location):
            target = nearest_existing(self.store.location)
            if not os.path.isdir(target) or not os.access(target, os.W_OK):
                raise InputError(f"Cannot write to {target}: not a writable folder. Choose another output.")

    def _move_into_place(self, job: dict[str, Any], spread: Spread) -> None:
        """Each step may be repeated, so whoever opens the store next can finish the move."""
        draft = self._work / job["name"] / "result"
        if job["phase"] == "clearing":
            (self.store / ROOT_FILE).remove()
            _remove_all([self.store / name for name in job["old"]], spread)
            self._work.write_json(_JOB_FILE, {**job, "phase": "moving"})
        members = draft.children(folders_only=True)
        if is_url(draft.location):
            parts, loose = _split([draft / name for name in members])
            spread(partial(_copy, draft, self.store), parts + loose)
        else:
            for name in members:
                os.rename((draft / name).location, (self.store / name).location)
        self.store.write(ROOT_FILE, draft.read(ROOT_FILE))
        self._tidy(spread)

    def _tidy(self, spread: Spread) -> None:
        # Without the job file nothing here is trusted, so a half-deleted scratch is never resumed.
        (self._work / _JOB_FILE).remove()
        runs = [self._work / name for name in self._work.children() if not name.startswith(CLAIM_FILE)]
        _remove_all([run / name for run in runs for name in run.children(folders_only=True)], spread)
        for run in runs:
            run.remove()


def _split(folders: list[Folder]) -> tuple[list[Folder], list[Folder]]:
    """The folders two levels down (in Zarr arrays and scratch: a row of tiles each), and the files above."""
    loose: list[Folder] = []
    for _ in range(2):
        deeper: list[Folder] = []
        for folder in folders:
            inner = set(folder.children(folders_only=True))
            for name in folder.children():
                (deeper if name in inner else loose).append(folder / name)
        folders = deeper
    return folders, loose


def _remove_all(folders: list[Folder], spread: Spread) -> None:
    spread(Folder.remove, _split(folders)[0])
    for folder in folders:
        folder.remove()


def _copy(old_root: Folder, new_root: Folder, part: Folder) -> None:
    system, key = filesystem(part.location)
    old, new = filesystem(old_root.location)[1], filesystem(new_root.location)[1]
    paths = system.find(key)
    system.copy(paths, [new + path.removeprefix(old) for path in paths])
