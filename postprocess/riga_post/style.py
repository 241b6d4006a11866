"""What users choose about a picture of a mode."""

from dataclasses import dataclass, replace
from typing import NamedTuple

from riga_mpi.errors import InputError
from riga_mpi.geometry.domain import Domain
from riga_mpi.geometry.shapes import AXIS_NAMES
from riga_post.views import Camera, bounds_in_space, lies_down

# In degrees: the wedge that a cut-away leaves out.
WEDGE = 100.0
# In degrees: a lying cut-away is turned so far, and seen from so far below its wedge's middle,
# which shows its wall beside the field.
_TURNED, _BELOW_MIDDLE, _LEAST_ELEVATION = -24.0, 20.0, 18.0


class Plane(NamedTuple):
    """Across an axis, in metres; without a position, through the cavity's middle."""

    axis: int
    position: float | None = None


@dataclass(frozen=True)
class Style:
    """A `camera` that is a number looks along that axis. `cutaway` is a wedge in degrees."""

    field: str | None = None
    component: str | None = None
    part: str | None = None
    arrows: bool = False
    overlays: tuple[str, ...] = ()
    slices: tuple[Plane, ...] = ()
    clip: Plane | None = None
    refinement: float = 1.0
    camera: Camera | int | None = None
    cutaway: float | None = None
    half: bool = False

    @property
    def cuts_volume(self) -> bool:
        return bool(self.slices or self.clip)


def _refuse_misfits(style: Style, domain: Domain) -> None:
    if (style.cutaway or style.half) and not domain.is_revolved:
        raise InputError("--cutaway and --half are for revolved cavities; leave them out")
    is_spatial = style.cuts_volume or style.camera not in (None, 2)
    if domain.dimension == 2 and not domain.is_revolved and is_spatial:
        raise InputError(
            "--slice, --clip and --camera are for 3D cavities, and this one is 2D; leave them out"
        )
    if style.half and (style.cuts_volume or style.cutaway or style.camera is not None):
        raise InputError("--half shows the flat section; leave out the other cuts and --camera")
    if style.cutaway and (style.cuts_volume or isinstance(style.camera, int)):
        raise InputError("--cutaway goes with no other cut, and with --camera in degrees only")
    if isinstance(style.camera, int) and [p.axis for p in style.slices] not in ([], [style.camera]):
        name = AXIS_NAMES[style.camera]
        raise InputError(f"--camera {name} can show one slice across {name}, and no other")


def _placed(plane: Plane, domain: Domain) -> Plane:
    low, high = bounds_in_space(domain)[plane.axis]
    if plane.position is None:
        return Plane(plane.axis, (low + high) / 2)
    if not low - 1e-9 * (high - low) <= plane.position <= high + 1e-9 * (high - low):
        raise InputError(
            f"{AXIS_NAMES[plane.axis]} = {plane.position:g} misses the cavity, "
            f"which spans {low:g} to {high:g} m"
        )
    return plane


def _into_wedge(domain: Domain, wedge: float) -> Camera:
    if lies_down(domain):
        return Camera(_TURNED, max(90 - wedge / 2 - _BELOW_MIDDLE, _LEAST_ELEVATION))
    return Camera(wedge / 2 + _BELOW_MIDDLE / 2)


def settled(style: Style, domain: Domain) -> Style:
    """The style with its camera and its cuts filled in. Refuses what does not suit the domain."""
    _refuse_misfits(style, domain)
    camera, slices, wedge = style.camera, style.slices, style.cutaway
    if domain.dimension == 2 and not domain.is_revolved:
        return replace(style, camera=2)
    if isinstance(camera, int):
        slices = slices or (() if style.clip else (Plane(camera),))
    elif domain.is_revolved and not style.cuts_volume:
        wedge = wedge or (WEDGE if camera else None)
        camera = (camera or _into_wedge(domain, wedge)) if wedge else 1
    elif camera is None:
        camera = slices[0].axis if len(slices) == 1 and not style.clip else Camera()
    # Arrows fill the volume, where slices would hide them.
    if domain.dimension == 3 and not (slices or style.clip or style.arrows):
        slices = tuple(map(Plane, range(3)))
    return replace(
        style,
        camera=camera,
        cutaway=wedge,
        slices=tuple(_placed(plane, domain) for plane in slices),
        clip=style.clip and _placed(style.clip, domain),
    )
