"""Keeps a simulation's DDS traffic on this machine, in a domain of its own. Imports no ROS."""

from __future__ import annotations

import os
import random
import socket
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager

from multiexplore_ros.core.errors import InputError
from multiexplore_ros.formats.resources import resource

MAX_DOMAIN = 232
PRIVATE_DOMAINS = range(1, 101)  # their ports lie below those that Linux hands out
_FIRST_PORT, _PORTS_PER_DOMAIN = 7400, 250
_FIRST_PARTICIPANT, _CLAIM = 10, 5  # offsets of ports within a domain; DDS leaves the second unused
_OUTWARD = ("ROS_DISCOVERY_SERVER", "ROS_STATIC_PEERS", "ROS_LOCALHOST_ONLY")


def loopback_variables(domain: int) -> dict[str, str]:
    """The environment variables that bind every DDS socket to 127.0.0.1."""
    if not 0 <= domain <= MAX_DOMAIN:
        raise InputError(f"a ROS domain is a number from 0 to {MAX_DOMAIN}, not {domain}")
    profile = str(resource("config", "dds_loopback.xml"))
    return {
        **dict.fromkeys(_OUTWARD, ""),
        "FASTRTPS_DEFAULT_PROFILES_FILE": profile,
        "FASTDDS_DEFAULT_PROFILES_FILE": profile,
        "RMW_IMPLEMENTATION": "rmw_fastrtps_cpp",
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "SYSTEM_DEFAULT",
        "ROS_SECURITY_ENABLE": "false",
        "ROS_DOMAIN_ID": str(domain),
    }


def loopback_environment(domain: int, base: Mapping[str, str] = os.environ) -> dict[str, str]:
    """A whole environment for a child process."""
    return {**base, **loopback_variables(domain)}


def use_loopback(domain: int) -> None:
    """Join a simulation from this process. Call it before ROS is initialised."""
    os.environ.update(loopback_variables(domain))


@contextmanager
def private_domain(wanted: int | None = None) -> Iterator[int]:
    """A domain in which nothing runs on this machine, and which no other caller gets meanwhile."""
    candidates = [wanted] if wanted is not None else random.sample(PRIVATE_DOMAINS, 100)
    for domain in candidates:
        loopback_variables(domain)
        claim = _bind(domain, _CLAIM)
        if claim is None:
            continue
        with closing(claim):
            if wanted is not None or _is_empty(domain):
                yield domain
                return
    if wanted is not None:
        raise InputError(f"another simulation is using ROS domain {wanted}")
    raise InputError("every ROS domain from 1 to 100 is in use on this machine")


def _is_empty(domain: int) -> bool:
    probe = _bind(domain, _FIRST_PARTICIPANT)
    if probe is not None:
        probe.close()
    return probe is not None


def _bind(domain: int, offset: int) -> socket.socket | None:
    holder = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    try:
        holder.bind(("127.0.0.1", _FIRST_PORT + _PORTS_PER_DOMAIN * domain + offset))
    except OSError:
        holder.close()
        return None
    return holder
