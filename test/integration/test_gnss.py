"""PX4 on GNSS: where each vehicle is, and whether the team may take off from there."""

import contextlib
import math

import numpy as np
import pytest

pytest.importorskip("support.stand_ins", reason="needs ROS")

from support.hangar import room
from support.stand_ins import Autopilot
from support.stand_ins.network import ros_hangar

from multiexplore_ros.formats.geodetic import Origin
from multiexplore_ros.nodes.common._geodetic import earth
from multiexplore_ros.nodes.onboard._references import References, needs_check
from multiexplore_ros.vehicles.adapters._earth import PX4_RADIUS, local_frame
from multiexplore_ros.vehicles.phases import Command, Phase

pytestmark = pytest.mark.ros

EARTH = Origin(47.4963, 8.7327, 443.0)
PADS = [(2.0, 3.0), (3.5, 3.0)]


@contextlib.contextmanager
def team(places, origin):
    """Two vehicles that were switched on at `places`."""
    robots = [
        {"start": [x, y, 1], "vehicle": {"kind": "px4", "origin_x": x, "origin_y": y}}
        for x, y in PADS
    ]
    with ros_hangar(room(robots, origin=origin)) as hangar:
        hangar.physics.positions[:, :2] = places
        hangar.run(0.1)
        for robot in range(len(places)):
            hangar.add(Autopilot, robot).boot_here(EARTH)
        hangar.run(1)
        yield hangar


def test_vehicles_on_each_others_pads_know_it_and_keep_apart():
    with team(PADS[::-1], EARTH) as hangar:
        hangar.launch().run(1)
        assert hangar.physics.positions[:, :2] == pytest.approx(np.array(PADS[::-1]), abs=0.2)
        assert hangar.least_separation() > hangar.scenario.parameters.separation
        autopilot, before = hangar.hardware[0], hangar.crews[0].supervisor.state.pose.position
        shift = autopilot.position - autopilot.origin  # a new reference, and the reset for it
        autopilot.reset_estimate(-shift[1], -shift[0], shift[2])
        autopilot.boot_here(EARTH)
        hangar.run(0.3)
        assert hangar.crews[0].phase == Phase.MISSION
        assert math.dist(before, hangar.crews[0].supervisor.state.pose.position) < 0.15


@pytest.mark.parametrize(
    ("origin", "cause"),
    [
        (Origin(47.4963, 8.7327), "change the altitude of world.origin by +443.0 m"),
        (Origin(47.4963, 8.7327, 446), "change the altitude of world.origin by -3.0 m"),
        (Origin(8.7327, 47.4963, 443), "are latitude and longitude swapped?"),
        (Origin(47.4973, 8.7327, 443), "outside the geofence"),
    ],
)
def test_a_wrong_origin_is_named(origin, cause):
    with team(PADS, origin) as hangar:
        reply = hangar.command(Command.TAKEOFF)
        assert not reply.accepted and cause in reply.reason


@pytest.mark.parametrize(
    ("places", "cause"),
    [(PADS, ""), (PADS[::-1], "lies 3.0 m from"), ([PADS[0], (3.5, 7.0)], "lies 4.0 m from")],
)
def test_without_an_origin_the_references_must_agree(places, cause):
    with team(places, None) as hangar:
        assert needs_check(hangar.scenario, 0) and not hangar.crews[0].reason
        checks = [References(hangar.node, hangar.scenario, robot) for robot in (0, 1)]
        assert "uav2 has not yet told" in checks[0].objections([0, 1])[0]
        assert not checks[0].objections([0])
        for _ in range(3):
            hangar.run(0.6)
            for check, crew in zip(checks, hangar.crews, strict=True):
                check.update(hangar.now, crew.supervisor.state)
        for found in (check.objections([0, 1]) for check in checks):
            assert cause in found[0] if cause else not found


@pytest.mark.parametrize("origin", [EARTH, None])
def test_a_zero_from_a_noisy_fix_is_corrected_by_the_ground(origin):
    """As on PX4's own firmware: 0.6 m off in height on the ground, with an `epv` of 0.02 m."""
    with team(PADS, origin) as hangar:
        for autopilot, off in zip(hangar.hardware, (0.6, -0.6), strict=True):
            autopilot.estimate.eph, autopilot.estimate.epv = 0.08, 0.02
            autopilot.origin += (0.0 if origin else off / 3, 0.0, off)
        hangar.run(1)
        hangar.launch().run(1)
        for crew, true in zip(hangar.crews, hangar.physics.positions, strict=True):
            assert crew.phase == Phase.MISSION
            assert crew.supervisor.state.pose.position == pytest.approx(true, abs=0.03)


@pytest.mark.parametrize("origin", [EARTH, None])
def test_an_error_that_gnss_cannot_explain_is_not_hidden(origin):
    with team(PADS, origin) as hangar:
        hangar.hardware[0].estimate.eph = 0.03  # RTK
        hangar.hardware[0].origin -= (0.0, 0.0, 0.8)
        hangar.run(1)
        assert hangar.crews[0].supervisor.state.pose.position[2] == pytest.approx(0.8, abs=0.02)
        assert not origin or "by +0.8 m" in hangar.command(Command.TAKEOFF).reason


def test_a_range_finder_that_goes_out_of_use_is_no_loss_of_position():
    with team(PADS, EARTH) as hangar:
        estimate = hangar.hardware[0].estimate
        estimate.eph, estimate.epv = 0.08, 0.01
        hangar.launch().run(1)
        assert hangar.crews[0].supervisor.state.pose.error[1] == pytest.approx(0.08 / 2**0.5)
        estimate.epv = 0.12
        hangar.run(0.6)
        assert hangar.crews[0].phase == Phase.MISSION


@pytest.mark.parametrize("latitude", [0.0, 47.5, -70.0])
def test_px4s_sphere_is_met_within_a_centimetre_a_kilometre_out(latitude):
    origin, (east, north) = Origin(latitude, 179.995, 100.0), (800.0, -600.0)
    reference = (*origin.to_geodetic((2000.0, 500.0, 0.0))[:2], 100.0)
    # PX4's projection keeps the bearing and the distance from its reference, on a sphere.
    arc, bearing = math.hypot(east, north) / PX4_RADIUS, math.atan2(east, north)
    sin, cos = math.sin(math.radians(reference[0])), math.cos(math.radians(reference[0]))
    rise = sin * math.cos(arc) + cos * math.sin(arc) * math.cos(bearing)
    turn = math.atan2(math.sin(bearing) * math.sin(arc) * cos, math.cos(arc) - sin * rise)
    true = origin.to_map(math.degrees(math.asin(rise)), reference[1] + math.degrees(turn), 0.0)
    frame = local_frame(earth(origin), reference)
    assert math.dist(frame.point((east, north, 0.0)), true) < 0.01
    assert frame.local(true) == pytest.approx((east, north, 0.0), abs=0.01)
