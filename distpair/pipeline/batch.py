"""Running or estimating the request of any batch command."""

from typing import Any

from distpair.display.progress import showing
from distpair.options import commands
from distpair.options.keywords import Location
from distpair.pipeline import diagnosis, evaluation, scoring
from distpair.pipeline.estimate import Estimate
from distpair.pipeline.session import open_dry_run, open_session
from distpair.requests.scoring import Request
from distpair.runs.folder_name import check_name
from distpair.runs.reader import Run, open_run
from distpair.storage.folder import Folder
from distpair.storage.temporary import or_temporary

# Each module has the functions `run(session, request)` and `estimate(session, request)`.
_MODULES = {
    **dict.fromkeys(commands.SCORING, scoring),
    "evaluate": evaluation,
    "diagnose": diagnosis,
}


@showing("Running the job")
def run_request(
    request: Request, edges: Any, out: Location | None, client: Any = None, overwrite: bool = False
) -> Run:
    """Run a request into the folder `out`, or resume it there. None means a temporary folder."""
    request.require_numeric_horizon()
    with or_temporary(out) as out:
        _check_name(request, out)
        with open_session(request, edges, out, client, overwrite) as session:
            _MODULES[request.command].run(session, request)
    return open_run(out, storage_options=request.input.storage_options)


@showing("Timing a sample of the job")
def estimate_request(
    request: Request, edges: Any, out: Location | None = None, client: Any = None
) -> Estimate:
    """Time a short sample of a request, and write nothing."""
    if out is not None:
        _check_name(request, out)
    with open_dry_run(request, edges, out, client) as session:
        estimate: Estimate = _MODULES[request.command].estimate(session, request)
    return estimate


def _check_name(request: Request, out: Location) -> None:
    folder = Folder(out, request.input.storage_options)
    check_name(folder, has_predictions=request.command in commands.SCORING)
