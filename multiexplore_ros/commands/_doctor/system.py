"""How the machine is set up: real-time priority, DDS and its key."""

from __future__ import annotations

import os
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree

from multiexplore_ros.commands._doctor import FAIL, OK, WARN, Finding
from multiexplore_ros.formats.resources import resource
from multiexplore_ros.nodes.common import _security

_VARIABLES = {2: "FASTRTPS_DEFAULT_PROFILES_FILE", 3: "FASTDDS_DEFAULT_PROFILES_FILE"}
_PROFILES = {2: "dds_wifi.xml", 3: "dds_wifi_kilted.xml"}  # by major version of Fast DDS
_REJECTED = {2: "heartbeat_period", 3: "heartbeatPeriod"}
_SCAN_BUFFER = 16 * 2**20  # bytes


def priority() -> Iterator[Finding]:
    from multiexplore_ros.nodes.onboard.ticker import PRIORITY, Ticker

    ticker = Ticker(lambda _: None)
    granted = ticker.start()
    ticker.stop()
    if granted:
        yield Finding(OK, "the control thread gets real-time priority")
    else:
        fix = (
            f"add `USER - rtprio {PRIORITY}` to /etc/security/limits.conf and log in again, or use "
            f"{resource('config', 'multiexplore.service')}"
        )
        yield Finding(WARN, "real-time priority is refused, so more ticks will be late", fix)


def dds(scans: bool) -> Iterator[Finding]:
    """ROS must have been loaded."""
    environment = os.environ
    if environment.get("ROS_LOCALHOST_ONLY") == "1":
        yield Finding(FAIL, "no teammate can be heard", "unset ROS_LOCALHOST_ONLY")
    if environment.get("ROS_AUTOMATIC_DISCOVERY_RANGE") in ("LOCALHOST", "OFF"):
        if not (environment.get("ROS_STATIC_PEERS") or environment.get("ROS_DISCOVERY_SERVER")):
            yield Finding(FAIL, "no teammate can be found", "unset ROS_AUTOMATIC_DISCOVERY_RANGE")
    if environment.get("ROS_DOMAIN_ID", "0") in ("", "0"):
        what = "this is ROS domain 0, which every ROS program on the network joins by default"
        yield Finding(WARN, what, "give the fleet a ROS_DOMAIN_ID of its own")
    yield _profile(_fast_dds())
    limit = Path("/proc/sys/net/core/rmem_max")
    if scans and limit.exists() and int(limit.read_text()) < _SCAN_BUFFER:
        fix = f"put net.core.rmem_max={_SCAN_BUFFER} in /etc/sysctl.d/60-multiexplore.conf"
        yield Finding(WARN, "the socket buffers are small, so large scans may be lost", fix)


def key() -> Iterator[Finding]:
    """Whether this process can join DDS under SROS 2, if that is switched on."""
    if not _security.enabled():
        return
    from multiexplore_ros.client import Fleet

    if os.environ.get("ROS_SECURITY_STRATEGY") != "Enforce":
        what = "SROS 2 is not enforced, so a node that finds no key obeys anybody"
        yield Finding(WARN, what, "export ROS_SECURITY_STRATEGY=Enforce")
        return
    try:
        Fleet().close()
    except _security.Denied as error:
        yield Finding(FAIL, str(error), "docs/network.md says how to make and copy the keys")
    else:
        yield Finding(OK, f"SROS 2 is enforced, and the key of {_security.enclave()} works")


def _fast_dds() -> int | None:
    """Its major version, by the library that ROS has loaded. Fast DDS 3 renamed that."""
    maps = Path("/proc/self/maps")
    loaded = maps.read_text(errors="replace") if maps.exists() else ""
    return 3 if "/libfastdds" in loaded else 2 if "/libfastrtps" in loaded else None


def _profile(version: int | None) -> Finding:
    if version is None:
        what = "the middleware is not Fast DDS, for which the Wi-Fi profile is made"
        return Finding(WARN, what, "export RMW_IMPLEMENTATION=rmw_fastrtps_cpp")
    fix = f"export {_VARIABLES[version]}={resource('config', _PROFILES[version])}"
    path = os.environ.get(_VARIABLES[version]) or os.environ.get(_VARIABLES[2])
    if not path:
        return Finding(WARN, "no DDS profile is set, so discovery will load the radio", fix)
    try:
        elements = list(ElementTree.parse(path).iter())
    except (OSError, ValueError, LookupError, ElementTree.ParseError) as error:
        return Finding(FAIL, f"the DDS profile {path} cannot be read: {error}", fix)
    if any(element.tag.rpartition("}")[2] == _REJECTED[version] for element in elements):
        return Finding(FAIL, f"Fast DDS {version} rejects `{_REJECTED[version]}` in {path}", fix)
    if {e.text for e in elements if e.tag.rpartition("}")[2] == "address"} == {"127.0.0.1"}:
        return Finding(WARN, f"the DDS profile {path} reaches no other machine", fix)
    return Finding(OK, f"the DDS profile {path} suits Fast DDS {version}")
