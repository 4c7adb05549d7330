"""One set of colours for the picture, the report, rviz and the terminal."""

from __future__ import annotations

import colorsys

from multiexplore_ros.core.team import Role

Colour = tuple[float, float, float]  # red, green and blue, from 0 to 1

ROLE_COLOURS = {
    Role.CONNECTOR: "#6b7a8d",
    Role.PRIME_TRAVELER: "#f08a00",
    Role.SECONDARY_TRAVELER: "#2f86e0",
    Role.ANCHOR: "#b24fd0",
}
OFF_MISSION = "#1c232b"  # on the ground, taking off, landing or lost
SEEN = "#d3ecdf"  # space that a sensor has shown to be free
GOOD, BAD = "#1a7f4b", "#c62f2f"
_FIRST_ROBOTS = (
    "#1f6fb5", "#e0661b", "#2b9a48", "#c9364a", "#8a5cc2",
    "#8c5a3c", "#d560ad", "#159fae", "#a39a12", "#5d6875",
)  # fmt: skip
_GOLDEN_TURN = 0.381966


def robot_colour(robot: int) -> str:
    """A colour for each robot id; consecutive ids are far apart in hue."""
    if robot < len(_FIRST_ROBOTS):
        return _FIRST_ROBOTS[robot]
    return to_hex(colorsys.hsv_to_rgb(robot * _GOLDEN_TURN % 1, 0.7, 0.6 + 0.1 * (robot % 3)))


def link_colour(weight: float) -> Colour:
    """Green for a link of full weight, red for one about to break.

    W is a product of many factors below 1, so the hue follows its square root.
    """
    return colorsys.hsv_to_rgb(min(max(weight, 0.0), 1.0) ** 0.5 / 3, 0.85, 0.8)


def to_hex(colour: Colour) -> str:
    """`#rrggbb`."""
    return "#" + "".join(f"{round(255 * part):02x}" for part in colour)


def from_hex(text: str) -> Colour:
    """The inverse of `to_hex`."""
    red, green, blue = bytes.fromhex(text[1:])
    return red / 255, green / 255, blue / 255
