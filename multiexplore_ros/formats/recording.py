"""Recordings: a rosbag2 folder in MCAP, with the scenario in it. Reading one needs no ROS.

recording/metadata.yaml, recording/recording.mcap   the bag
recording/scenario/scenario.yaml                    the fleet's scenario, with its map
"""

from __future__ import annotations

import importlib
import importlib.util
import itertools
import re
import struct
import tempfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from multiexplore_ros.core.errors import InputError
from multiexplore_ros.formats.flight_log import SCENARIO
from multiexplore_ros.formats.resources import find_scenario
from multiexplore_ros.formats.scenario import Scenario, load_scenario, save_scenario

FOLDER = "recording"
_MAGIC = b"\x89MCAP0\r\n"
_RECORD = struct.Struct("<BQ")  # opcode, length
_FOOTER, _DATA_END = 0x02, 0x0F
_ENDING = _RECORD.pack(_DATA_END, 4) + bytes(4) + _RECORD.pack(_FOOTER, 20) + bytes(20) + _MAGIC
_FIELD = re.compile(r"(?P<sequence>sequence<)?(?P<base>[\w/]+)(?P<array>\[\d+\])?>?")
_BASE_TYPES = {"double": "float64", "float": "float32", "boolean": "bool", "octet": "byte"}


class RecordingWriter:
    """Writes to `out`/recording or, rather than replace that, to recording_2 and so on."""

    def __init__(self, out: Path, scenario: Scenario) -> None:
        _require_rosbags()
        from rosbags.rosbag2 import StoragePlugin, Writer
        from rosbags.typesys import Stores, get_typestore

        self.folder = next(folder for folder in _numbered(out) if not folder.exists())
        self.count = self._last_time = 0
        self._types = get_typestore(Stores.EMPTY)
        self._connections: dict[str, Any] = {}
        self._writer = Writer(self.folder, version=8, storage_plugin=StoragePlugin.MCAP)
        self._writer.open()
        save_scenario(scenario, (self.folder / SCENARIO).parent)

    def add_topic(self, topic: str, kind: Any, profile: Any) -> None:
        """`kind` is a generated message class, and `profile` the topic's rclpy QoS profile."""
        self._connections[topic] = self._writer.add_connection(
            topic, self._register(kind), typestore=self._types, offered_qos_profiles=[_qos(profile)]
        )

    def write(self, topic: str, nanoseconds: int, serialized: bytes) -> None:
        self._last_time = max(self._last_time, nanoseconds)
        self._writer.write(self._connections[topic], self._last_time, serialized)
        self.count += 1

    def flush(self) -> None:
        """Put what has come into the file, so that it outlasts a crash."""
        storage: Any = self._writer.storage
        if storage.chunk.msgs:
            storage.close_chunk()
        storage.bio.flush()

    def close(self) -> None:
        self._writer.close()

    def _register(self, kind: Any) -> str:
        """Describe a message class to rosbags by its own fields, so the two cannot differ."""
        from rosbags.typesys import get_types_from_msg

        name = f"{kind.__module__.partition('.')[0]}/msg/{kind.__name__}"
        lines = []
        for field, description in kind.get_fields_and_field_types().items():
            parts = _FIELD.fullmatch(description)
            if parts is None:
                raise TypeError(f"{name}.{field}: a field of type {description} cannot be recorded")
            package, _, base = parts["base"].rpartition("/")
            if package:
                self._register(getattr(importlib.import_module(f"{package}.msg"), base))
            shape = "[]" if parts["sequence"] else parts["array"] or ""
            lines.append(f"{_BASE_TYPES.get(base, parts['base'])}{shape} {field}")
        if name not in self._types.types:
            self._types.register(get_types_from_msg("\n".join(lines), name))
        return name


def find_recording(folder: Path) -> Path | None:
    """`folder` if it is a bag, or else the last recording that was made in it."""
    made = list(itertools.takewhile(Path.exists, _numbered(folder)))
    return next((bag for bag in [folder, *made[::-1]] if any(bag.glob("*.mcap"))), None)


def recorded_scenario(bag: Path, given: str | None = None) -> Scenario:
    """The scenario that is `given`, or else the recording's own copy."""
    if given is None and not (bag / SCENARIO).is_file():
        raise InputError(f"{bag}: has no {SCENARIO}; give the fleet's file with --scenario")
    return load_scenario(bag / SCENARIO if given is None else find_scenario(given))


def read_messages(bag: Path, topics: Collection[str]) -> Iterator[tuple[str, float, Any]]:
    """Topic, time of receipt in s, and message. A cut-off bag is read as far as it goes."""
    _require_rosbags()
    from rosbags.rosbag2 import Reader, ReaderError
    from rosbags.serde import SerdeError
    from rosbags.typesys import Stores, TypesysError, get_types_from_msg, get_typestore

    for path in sorted(bag.glob("*.mcap"), key=lambda path: (len(path.name), path.name)):
        types = get_typestore(Stores.EMPTY)
        try:
            with _with_ending(path) as whole, Reader(whole) as reader:
                chosen = [each for each in reader.connections if each.topic in topics]
                for each in chosen:
                    types.register(get_types_from_msg(each.msgdef.data, each.msgtype))
                for each, time, data in reader.messages(chosen) if chosen else ():
                    try:
                        yield each.topic, time * 1e-9, types.deserialize_cdr(data, each.msgtype)
                    except (SerdeError, ValueError, struct.error):
                        continue  # the recorder stores whatever is published, sound or not
        except (ReaderError, TypesysError, ValueError, struct.error) as error:
            raise InputError(f"{path}: is no readable MCAP recording: {error}") from None


@contextmanager
def _with_ending(path: Path) -> Iterator[Path]:
    """The file or, if its recorder was killed, a copy of its whole records with a footer."""
    size = path.stat().st_size
    with path.open("rb") as source:
        if source.read(len(_MAGIC)) != _MAGIC:
            raise ValueError("it does not begin as one")
        source.seek(size - len(_MAGIC))
        if size > len(_ENDING) and source.read() == _MAGIC:
            yield path
            return
        source.seek(len(_MAGIC))
        with tempfile.TemporaryDirectory() as folder:
            with (mended := Path(folder) / path.name).open("wb") as copy:
                copy.write(_MAGIC)
                while len(head := source.read(_RECORD.size)) == _RECORD.size:
                    opcode, length = _RECORD.unpack(head)
                    if opcode in (0, _FOOTER, _DATA_END) or source.tell() + length > size:
                        break
                    copy.write(head + source.read(length))
                if copy.tell() == len(_MAGIC):
                    raise ValueError("it ends within its header")
                copy.write(_ENDING)
            yield mended


def _numbered(out: Path) -> Iterator[Path]:
    yield out / FOLDER
    yield from (out / f"{FOLDER}_{number}" for number in itertools.count(2))


def _qos(profile: Any) -> Any:
    """So that `ros2 bag play` latches what was latched."""
    from rosbags import interfaces as bag

    unset = bag.QosTime(0, 0)
    return bag.Qos(
        bag.QosHistory.KEEP_LAST,
        profile.depth,
        bag.QosReliability(int(profile.reliability)),
        bag.QosDurability(int(profile.durability)),
        unset,
        unset,
        bag.QosLiveliness.AUTOMATIC,
        unset,
        False,
    )


def _require_rosbags() -> None:
    if importlib.util.find_spec("rosbags") is None:
        raise InputError("recordings need the Python package rosbags: pip install rosbags")
