"""Where to put the next shifts, so that their discs cover a region.

Modes crowd along the frequency axis, so a strip along it is swept first, in slices of equal
expected count. Whatever that leaves bare is then covered vertex by vertex.
"""

from riga_mpi.search.forecast import Forecast
from riga_mpi.search.region import Disc
from riga_mpi.search.strip import next_on_strip, strip_gaps
from riga_mpi.search.tasks import Request
from riga_mpi.search.vertices import next_at_vertex


def has_swept(forecast: Forecast) -> bool:
    """Whether the finished slices cover the strip along the frequency axis."""
    return not strip_gaps(forecast, forecast.discs)


def next_requests(forecast: Forecast, groups: int) -> list[Request]:
    """Up to one disc to search for each group of ranks; none once the region is covered."""
    discs = forecast.discs
    requests: list[Request] = []
    while len(requests) < groups and len(forecast.region.uncovered(discs)):
        slots = groups - len(requests)
        request = next_on_strip(forecast, discs, slots, groups) or next_at_vertex(forecast, discs)
        if request is None:
            break
        requests.append(request)
        discs.append(Disc(request.center, forecast.inner * request.radius))
    return requests
