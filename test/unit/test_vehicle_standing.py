"""A team takes off from wherever it stands, if that is safe."""

import numpy as np
import pytest
from support.hangar import Hangar, room

from multiexplore_ros.vehicles.phases import Command, Phase

STARTS = [(2, 3, 1), (3.5, 3, 1.2)]
SHELF = ((0, 6, 1), (2, 8, 1.1))


def team(places, **flight):
    hangar = Hangar(room(STARTS, [SHELF], flight={"takeoff_anywhere": True} | flight))
    hangar.physics.positions[:, :2] = places
    hangar.run(1.5)
    return hangar


def test_it_hovers_over_where_it_stood_and_comes_home_to_there():
    places = np.array([(6.0, 5.0), (6.0, 3.6)])
    hangar = team(places).launch()
    assert hangar.physics.positions == pytest.approx(np.c_[places, (1, 1.2)], abs=0.15)
    hangar.command_all(Command.HOME)
    hangar.reach(Phase.LANDED, 30)
    assert hangar.physics.positions[:, :2] == pytest.approx(places, abs=0.3)
    hangar.physics.positions[:, :2] = np.array(STARTS)[:, :2]
    hangar.run(1.5)
    hangar.command_all(Command.TAKEOFF)
    hangar.reach(Phase.WAITING, 30)
    assert hangar.physics.positions == pytest.approx(np.array(STARTS), abs=0.15)


@pytest.mark.parametrize(
    ("places", "refusers", "cause"),
    [
        ([(2, 3), (2.2, 3.3)], (0, 1), "stand them further apart"),
        ([(2, 3), (7.5, 7.5)], (0, 1), "would not be connected"),
        ([(2, 4.5), (1.5, 6.2)], (1,), "of an obstacle"),
        ([(1, 3), (-0.3, 3)], (1,), "outside the geofence"),
    ],
)
def test_an_unsafe_place_is_refused_with_the_cause(places, refusers, cause):
    hangar = team(places)
    for robot in refusers:
        reply = hangar.command(Command.START, robot)
        assert not reply.accepted and cause in reply.reason


def test_a_vehicle_whose_position_rests_on_its_pad_must_stand_there():
    hangar = team([(6.0, 5.0), (6.0, 3.6)], takeoff_anywhere=False)
    assert "should stand at" in hangar.command(Command.START).reason
