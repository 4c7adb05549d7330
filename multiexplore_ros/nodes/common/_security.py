"""Says in one line what SROS 2 has refused. Imports no ROS."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager

from multiexplore_ros.core.errors import InputError

_SOURCE_LINE = re.compile(r", at \S+:\d+")


class Denied(InputError, RuntimeError):
    """It is a RuntimeError, like the error of rclpy that it stands for."""


def enabled() -> bool:
    return os.environ.get("ROS_SECURITY_ENABLE") == "true"


def enclave() -> str:
    return os.environ.get("ROS_SECURITY_ENCLAVE_OVERRIDE") or "/"


@contextmanager
def explained(attempt: str = "") -> Iterator[None]:
    """For code that joins DDS or makes endpoints. `attempt` completes "may not …"."""
    try:
        yield
    except RuntimeError as error:
        if not enabled() or type(error).__name__ != "RCLError":  # rclpy does not export it
            raise
        said = " ".join(_SOURCE_LINE.sub("", str(error)).split())
        raise Denied(f"SROS 2, enclave {enclave()}: {_cause(said, attempt)}") from error


def _cause(said: str, attempt: str) -> str:
    if "security libraries" in said:
        return "this Fast DDS was built without security, as pip's is; use ROS 2 from apt"
    if "SECURITY ERROR" in said:
        hint = "check ROS_SECURITY_KEYSTORE and ROS_SECURITY_ENCLAVE_OVERRIDE"
        return f"there is no key ({said.partition('SECURITY ERROR: ')[2]}); {hint}"
    if "creating node" in said:
        domain = os.environ.get("ROS_DOMAIN_ID") or "0"
        return (
            f"the key is not for ROS domain {domain}, not valid at this date, or damaged ({said})"
        )
    return f"this key may not {attempt}" if attempt else f"the policy denies an endpoint ({said})"
