"""The core's types as messages, and back. A message that cannot be used raises InputError."""

from __future__ import annotations

import array
import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path as PathMessage

import multiexplore_ros.msg as msg
from multiexplore_ros.core.errors import InputError
from multiexplore_ros.core.planning.ballot import Ballot, Offer
from multiexplore_ros.core.planning.path import POSITION, Path
from multiexplore_ros.core.planning.targets import MAX_COORDINATE, Target
from multiexplore_ros.core.team import MAX_ROBOTS, MEMBER, Directive, Errand, Mode, Role, Situation
from multiexplore_ros.core.vectors import Vec
from multiexplore_ros.core.world.world import as_vec
from multiexplore_ros.vehicles.frames import IDENTITY, MAP, Placement, from_yaw, is_rotation, yaw_of

MAX_CONTROL_POINTS = 100_000
SHOWN_POSES = 200  # of a path, at most
_OPTIONAL_COLUMNS = ("flags", "berth", "velocity", "intent")  # of members; zero if left out
_BALLOT_TYPES = {
    name: {"double": float, "boolean": bool, "string": str}.get(kind, int)
    for name, kind in msg.Ballot.get_fields_and_field_types().items()
    if "[" not in kind
}


def seconds(stamp: Time) -> float:
    return float(stamp.sec + 1e-9 * stamp.nanosec)


def stamp_of(time: float) -> Time:
    whole, nanoseconds = divmod(round(time * 1e9), 10**9)
    return Time(sec=whole, nanosec=nanoseconds)


def ballot_message(ballot: Ballot) -> msg.Ballot:
    fields = _message_fields(ballot, "")
    if ballot.offer is not None:
        fields.update(_message_fields(ballot.offer, "offer_"), has_offer=True)
    return msg.Ballot(**fields)


def ballot_from(message: msg.Ballot) -> Ballot:
    """The values are not judged here: the planner does that."""
    offer = Offer(**_core_fields(message, Offer, "offer_")) if message.has_offer else None
    return Ballot(**_core_fields(message, Ballot, ""), offer=offer)


def situation_message(situation: Situation, boot: int) -> msg.Situation:
    message = msg.Situation(
        boot=boot,
        mode=int(situation.mode),
        point=np.array(situation.point),
        vehicle=np.array(situation.vehicle),
        margin=situation.margin,
        piloted=bool(situation.piloted),
        assembled=bool(situation.assembled),
        present=_mask_bytes(situation.present),
        missing=_mask_bytes(situation.missing),
        errand=int(situation.errand),
        home=np.array(situation.home or (math.nan,) * 3, float),
        endurance=_known(situation.endurance),
    )
    for name in MEMBER.names or ():
        getattr(message, f"members_{name}").frombytes(situation.members[name].tobytes())
    return message


def situation_from(message: msg.Situation) -> Situation:
    count = len(message.members_robot)
    if count > MAX_ROBOTS or message.mode > max(Mode) or not 0 <= message.margin < MAX_COORDINATE:
        raise InputError("the situation is malformed")
    if message.errand > max(Errand) or not message.endurance >= 0:
        raise InputError("the situation has an impossible errand or endurance")
    members = np.zeros(count, MEMBER)
    for name in MEMBER.names or ():
        column = np.asarray(getattr(message, f"members_{name}"))
        if not column.size and name in _OPTIONAL_COLUMNS:
            continue
        if column.size != members[name].size:
            raise InputError(f"the situation has the wrong number of members_{name}")
        members[name] = column.reshape(members[name].shape)
    places = np.abs([members["position"], members["target"]]) <= 2 * MAX_COORDINATE
    robots, berths = members["robot"], members["berth"]
    sound = places.all() and np.isfinite([members["velocity"], members["intent"]]).all()
    if not (sound and ((robots >= 0) & (robots < MAX_ROBOTS) & (berths >= 0)).all()):
        raise InputError("the situation has an impossible member")
    return Situation(
        Mode(message.mode),
        _place(message.point),
        _place(message.vehicle),
        message.margin,
        message.piloted,
        message.assembled,
        _mask(message.present),
        _mask(message.missing),
        members,
        Errand(message.errand),
        None if np.isnan(message.home).all() else _place(message.home),
        message.endurance or math.inf,
    )


def directive_message(directive: Directive) -> msg.Directive:
    message = msg.Directive(
        role=int(directive.role),
        lead=bool(directive.lead),
        cruise_speed=float(directive.cruise_speed),
        has_target=directive.target is not None,
        target=np.array(directive.target or (0, 0, 0), float),
        signs=int(directive.signs),
    )
    if not math.isnan(directive.heading):
        message.has_heading, message.heading = True, float(directive.heading)
    if directive.path is not None:
        message.control_points = array.array("d", directive.path.control_points.tobytes())
    return message


def directive_from(message: msg.Directive, known: Path | None = None) -> Directive:
    """`known` is used again if the message describes that path."""
    points = np.asarray(message.control_points)
    if message.role > max(Role) or not 0 <= message.cruise_speed < math.inf:
        raise InputError("the directive is malformed")
    if message.has_heading and not math.isfinite(message.heading):
        raise InputError("the directive's heading is no angle")
    if points.size % 3 or points.size > 3 * MAX_CONTROL_POINTS:
        raise InputError(f"a path cannot have {points.size} coordinates")
    if not (np.abs(points) <= MAX_COORDINATE).all():
        raise InputError("the path leaves every map")
    path = known
    if known is None or not np.array_equal(known.control_points.ravel(), points):
        path = Path(points) if points.size else None
    target = _place(message.target) if message.has_target else None
    role, heading = Role(message.role), message.heading if message.has_heading else math.nan
    return Directive(role, path, target, message.cruise_speed, message.lead, message.signs, heading)


def _region_from(values: Sequence[float]) -> tuple[Vec, Vec] | None:
    """The box of a message's `region`; None if that is empty."""
    if not len(values):
        return None
    if len(values) != 6:
        raise InputError(f"a region is six numbers, min x, y, z and max x, y, z, not {len(values)}")
    low, high = _place(np.array(values[:3])), _place(np.array(values[3:]))
    for axis, least, most in zip("xyz", low, high, strict=True):
        if not least < most:
            raise InputError(f"the region's min {axis}, {least:g}, is not below its max, {most:g}")
    return low, high


def target_message(target: Target) -> msg.Target:
    return msg.Target(
        id=target.id,
        position=np.array(target.position),
        dwell=float(target.dwell),
        cruise_speed=float(target.cruise_speed),
        expires_in=0.0 if target.expires_in == math.inf else float(target.expires_in),
        **_facing_fields(target, ""),
    )


def target_from(message: msg.Target, position: Vec, frame: Placement | None = None) -> Target:
    """`position` is the message's, brought into `map`. What it faces is given in `frame`."""
    expires_in, facing = message.expires_in or math.inf, _facing(message, "")
    target = Target(position, message.dwell, message.id, message.cruise_speed, expires_in, *facing)
    return target if frame is None else _faced_in_map(target, frame)


def _heading_of(orientation: Any) -> float | None:
    """In degrees, of a goal's quaternion. One that was left at its default gives none."""
    q = (orientation.x, orientation.y, orientation.z, orientation.w)
    return math.degrees(yaw_of(q)) if q != IDENTITY and is_rotation(q) else None


def _faced_in_map(target: Target, frame: Placement) -> Target:
    if target.look_at is not None:
        return dataclasses.replace(target, look_at=frame.point(target.look_at))
    if frame.rotation != IDENTITY and target.heading is not None:
        turned = frame.orientation(from_yaw(math.radians(target.heading)))
        return dataclasses.replace(target, heading=math.degrees(yaw_of(turned)))
    return target


def path_message(path: Path | None, stamp: Time, poses: int = SHOWN_POSES) -> PathMessage:
    """For people to look at. No path gives a message without poses."""
    message = PathMessage()
    message.header.frame_id, message.header.stamp = MAP, stamp
    if path is not None:
        count = len(path.table)
        rows = np.linspace(0, count - 1, min(count, poses)).round().astype(int)
        for x, y, z in path.table[rows, POSITION : POSITION + 3].tolist():
            pose = PoseStamped(header=message.header)
            pose.pose.position.x, pose.pose.position.y, pose.pose.position.z = x, y, z
            message.poses.append(pose)
    return message


def _known(endurance: float) -> float:
    """Zero stands for unknown, so an empty battery must show a trace."""
    return max(float(endurance), 1e-9) if endurance < math.inf else 0.0


def _mask_bytes(mask: int) -> np.ndarray:
    return np.frombuffer(mask.to_bytes(MAX_ROBOTS // 8, "little"), np.uint8)


def _mask(values: np.ndarray) -> int:
    return int.from_bytes(values.tobytes(), "little")


def _place(values: np.ndarray) -> Vec:
    place = as_vec(values.tolist())
    if not all(abs(value) <= MAX_COORDINATE for value in place):
        raise InputError(f"{place} is not a place on any map")
    return place


def _facing_fields(aim: Any, prefix: str) -> dict[str, Any]:
    """Of a Target or an Offer."""
    return {
        f"{prefix}has_heading": aim.heading is not None,
        f"{prefix}heading": float(aim.heading or 0),
        f"{prefix}has_look_at": aim.look_at is not None,
        f"{prefix}look_at": np.array(aim.look_at or (0, 0, 0), float),
    }


def _facing(message: Any, prefix: str) -> tuple[float | None, Vec | None]:
    heading, look_at = (getattr(message, prefix + name) for name in ("heading", "look_at"))
    return (
        heading if getattr(message, f"{prefix}has_heading") else None,
        as_vec(look_at) if getattr(message, f"{prefix}has_look_at") else None,
    )


def _message_fields(values: Any, prefix: str) -> dict[str, Any]:
    """A message aborts the process on an integer in a float field, so each type is made exact."""
    fields = {prefix + name: value for name, value in values._asdict().items() if name != "offer"}
    if isinstance(values, Offer):
        fields |= _facing_fields(values, prefix)
    fields[prefix + "position"] = np.array(values.position, float)
    fields[prefix + "voters"] = _mask_bytes(values.voters)
    return {
        name: _BALLOT_TYPES[name](value) if name in _BALLOT_TYPES else value
        for name, value in fields.items()
    }


def _core_fields(message: msg.Ballot, kind: Any, prefix: str) -> dict[str, Any]:
    fields = {name: getattr(message, prefix + name) for name in kind._fields if name != "offer"}
    fields.update(position=tuple(fields["position"].tolist()), voters=_mask(fields["voters"]))
    if kind is Offer:
        fields["heading"], fields["look_at"] = _facing(message, prefix)
    return fields
