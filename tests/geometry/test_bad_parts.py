"""Drawings that are refused, by part and cause."""

import pytest

from drawings import box, circle, path
from support import UNIT, job, riga, write_job

CAN = box(0, 0, 4, 3, name="can")


def arc(**keys):
    return path((0, 0), (2, 0), {"to": [0, 2], **keys}, name="nose")


BAD = {
    "open": ([path((0, 0), (1, 1), name="nose")], "part[1] 'nose': the path is open"),
    "no steps": ([path(name="nose")], "part[1] 'nose': the path is open"),
    "in line": ([CAN, path((0, 0), (1, 1), (3, 3))], "part[2]: the path is open"),
    "bow tie": (
        [path((0, 0), (2, 2), (2, 0), (0, 2), name="nose")],
        "'nose': the path crosses or touches itself at [1, 1]",
    ),
    "spike": ([path((0, 0), (3, 0), (2, 0), (0, 2))], "crosses or touches itself at [2, 0]"),
    "arc crosses": ([arc(via=[0.3, 0.3])], "'nose': the path crosses or touches itself"),
    "arc there and back": (
        [path({"to": [0, 0], "via": [1, 0.2]}, {"to": [2, 0], "via": [1, 0.2]})],
        "part[1]: the path",
    ),
    "off ellipse": (
        [arc(center=[0, 0], axes=[2, 3])],
        "'nose': path[3]: the arc's end [0, 2] is off its ellipse",
    ),
    "off circle": ([arc(center=[0.5, 0])], "'nose': path[3]: the arc's ends are off its circle"),
    "half circle": ([arc(center=[1, 1])], "'nose': path[3]: the arc's ends are opposite"),
    "flat via": ([arc(via=[1, 1])], "'nose': path[3]: via = [1, 1] lies in line"),
    "via at end": ([arc(via=[2, 0])], "'nose': path[3]: via = [2, 0] lies in line"),
    "whole turn": ([path({"to": [1, 0], "center": [0, 0]})], "path[1]: the arc begins and ends"),
    "via and center": ([arc(via=[1, 2], center=[0, 0])], "has both via and center"),
    "axes alone": ([arc(axes=[1, 2])], "axes belong to an arc about a center"),
    "flat box": ([box(0, 1, 2, 1, name="lid")], "part 'lid' is empty, as both corners have y = 1"),
    "film": ([CAN, box(0, 0, 4, 1e-9, name="film")], "part[2] 'film' is about"),
    "film in 3D": ([box(0, 0, 0, 1, 1, 1), box(0, 0, 0, 1, 1, 1e-9)], "part[2] is about 1e-09"),
    "no radius": ([circle(0, 0, 0)], "part[1].circle.radius"),
    "no shape": ([{"name": "lid"}], "part 'lid' has no shape"),
    "two shapes": ([CAN | circle(0, 0, 1)], "part 'can' has box and circle"),
    "2D and 3D": ([CAN, box(0, 0, 0, 1, 1, 1)], "part[2] is 3D, but domain.part[1] 'can' is 2D"),
    "same name": ([CAN, circle(0, 0, 1, name="Can")], "part[2] 'can' has the name of part 1"),
    "named all": ([box(0, 0, 1, 1, name="all")], "'all' stands for every wall"),
    "only removed": ([CAN | {"remove": True}], "every part is removed"),
    "nothing left": ([CAN, circle(0, 0, 9, name="big", remove=True)], "nothing is left"),
    "corners": ([CAN, box(4, 3, 5, 5, name="b")], "'b': pieces of the domain are joined only at"),
    "tangent": ([CAN, circle(5, 1, 1)], "joined only at the point [4, 1]"),
    "edges": ([box(0, 0, 0, 1, 1, 3), box(1, 1, 1, 2, 2, 2)], "joined only along an edge"),
    "huge": ([circle(0, 0, 1e200)], "part[1]"),
    "far away": ([circle(1e12, 0, 1e-3)], "part[1]"),
}


def refusal(folder, data):
    done = riga("plan", write_job(folder, data))
    assert done.status == 2
    return done.err


@pytest.mark.parametrize("name", BAD)
def test_a_bad_part_is_named_with_the_cause(tmp_path, name):
    parts, message = BAD[name]
    assert message in refusal(tmp_path, job({"part": parts}))


def test_names_that_cannot_be_used(tmp_path):
    parts = [circle(2, 1, 0.5, name="bead"), CAN, box(3, 2, 5, 5, name="notch", remove=True)]
    for name, message in (("bead", "later parts cover it"), ("notch", "is removed")):
        media = [UNIT, UNIT | {"region": {"parts": [name]}}]
        assert message in refusal(tmp_path, job({"part": parts}, media))
    walls = [{"sides": ["bead"], "type": "pmc"}]
    assert "side 'bead' makes no wall" in refusal(tmp_path, job({"part": parts}, boundary=walls))


@pytest.mark.parametrize(
    ("domain", "message"),
    [
        ({"part": [box(-2, 0, -1, 1)]}, "nothing is left, since revolve cuts away x < 0"),
        ({"part": [box(0, 0, 0, 1, 1, 1)]}, "revolve: the domain is 3D already"),
        ({"part": [CAN], "extrude": 1.0}, "revolve and extrude exclude each other"),
    ],
)
def test_what_cannot_be_revolved(tmp_path, domain, message):
    assert message in refusal(tmp_path, job(domain | {"revolve": True}))
