"""Where the `hyperssc` command starts."""

import gc
import sys

_NEEDS_NO_DEFAULT_WORKERS = {"--method", "--scheduler", "--dry-run", "--help", "-h"}


def main() -> None:
    try:
        _start()
    except KeyboardInterrupt:  # During the imports, before the command handles it.
        sys.exit(130)


def _start() -> None:
    gc.set_threshold(100_000)  # Imports make many objects and no garbage.
    # The workers' imports are the longest part of start-up, so the usual run begins them before all else.
    flags = {word.partition("=")[0] for word in sys.argv}
    if sys.argv[1:2] in (["cluster"], ["apply"]) and not flags & _NEEDS_NO_DEFAULT_WORKERS:
        from ._run.forkserver import prepare_workers

        prepare_workers("auto")
    from . import _cli

    _cli.main()


if __name__ == "__main__":
    main()
