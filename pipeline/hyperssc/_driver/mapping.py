"""Where the commands, the demo and the Python functions hand over their requests."""

from .._run.choice import ClusterChoice
from .._run.plan import Plan, Resources
from .._run.progress import Progress
from .drive import drive, plan_run
from .outputs import refuse_own_input, stores_in
from .publishing import Finished
from .request import Request, Requests


def make_maps(
    requests: Request | Requests, output: str, choice: ClusterChoice, progress: Progress, *, overwrite: bool
) -> Finished | dict[str, Finished]:
    """`output` is a scene's store, or the folder of a campaign's."""
    _check_outputs(requests, output)
    if isinstance(requests, Request):
        return drive(requests, output, choice, progress, overwrite=overwrite)
    from .campaigns import drive_campaign

    return drive_campaign(requests, output, choice, progress, overwrite=overwrite)


def plan_maps(
    requests: Request | Requests, output: str, choice: ClusterChoice, *, overwrite: bool
) -> tuple[Plan, Resources]:
    """What `make_maps` would do. Refuses what it would refuse, and changes nothing."""
    _check_outputs(requests, output)
    if isinstance(requests, Request):
        return plan_run(requests, output, choice, overwrite=overwrite)
    from .campaigns import plan_campaign

    return plan_campaign(requests, output, choice, overwrite=overwrite)


def _check_outputs(requests: Request | Requests, output: str) -> None:
    if isinstance(requests, Request):
        refuse_own_input([output], requests.files)
    else:
        files = [file for request in requests.values() for file in request.files]
        refuse_own_input(stores_in(output, requests).values(), files)
