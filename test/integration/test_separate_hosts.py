"""Four robots, each on a host of its own, with real DDS over a link that nftables spoils."""

import argparse
import contextlib
import re
import time
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np
import pytest
from support.hosts import Host, Network, environment_with, require_namespaces

from multiexplore_ros.benchmarks import Inputs, wire
from multiexplore_ros.commands.fleet_options import add_fleet_arguments
from multiexplore_ros.core.connectivity.beacon import _BUDGET
from multiexplore_ros.core.team import UPDATE_PERIOD
from multiexplore_ros.formats.flight_log import read_flight
from multiexplore_ros.formats.resources import resource
from multiexplore_ros.nodes.common import _packets, graph, topics
from multiexplore_ros.nodes.common.kernels import warm_up_all
from multiexplore_ros.nodes.common.processes import Children

swarm_support = pytest.importorskip("support.swarm", reason="needs ROS")
pytestmark = pytest.mark.ros

LOSS = 0.2
PARTITION_AT, PARTITION = 2.0, 2.0  # s of the mission
SIMULATOR = "/simulator"

# The first target is out of range of the other starts, so the team has to follow its traveler.
MISSION = {
    "profile": "office",
    "world": {
        "bounds": {"min": [0, 0, 0], "max": [12, 7, 3]},
        "boxes": [{"min": [4.9, 0, 0], "max": [5.1, 2.5, 3]}],
    },
    "robots": [
        {"name": "a", "start": [3.0, 4.5, 1], "targets": [{"position": [8, 3.5, 1.2], "dwell": 1}]},
        {"name": "b", "start": [3.0, 3.0, 1]},
        {"name": "c", "start": [1.5, 4.5, 1], "targets": [{"position": [6, 5.5, 1.5], "dwell": 1}]},
        {"name": "d", "start": [1.5, 3.0, 1]},
    ],
}


class Hosted(NamedTuple):
    """A process of the graph, on another host."""

    process: graph.Process
    host: Host
    respawn = False

    @property
    def label(self):
        return self.process.label

    @property
    def executable(self):
        return self.process.executable

    def argv(self):
        return self.host.command(*self.process.argv())


class HostedFlight:
    """The simulator has a fifth host, with a sound link to each robot: it is their vehicles."""

    def __init__(self, children, radios, out):
        self.children, self.radios, self.out = children, radios, out

    def time(self):
        """The mission time of the last sample in the log; negative before the mission."""
        path = self.out / "team.csv"
        rows = path.read_text().split("\n")[1:-1] if path.exists() else []
        return float(rows[-1].partition(",")[0]) if rows else -1.0

    def until(self, condition):
        deadline = time.monotonic() + 900
        while not condition():
            words = {label: self.children.last_words(label) for label in self.children.ended}
            assert not words and time.monotonic() < deadline, words
            time.sleep(0.02)
            self.children.tend()

    def total(self, counter, unit="packets"):
        return sum(host.counter(counter)[unit] for host in self.radios)


@contextlib.contextmanager
def hosted_flight(folder, mission, profile, loss, **options):
    require_namespaces()
    warm_up_all()
    scenario, out = swarm_support.write_scenario(folder, **mission), folder / "run"
    processes = graph.simulated_swarm(scenario, out, simulated_radio=False, land=False, **options)
    environment = environment_with(profile) | {"ROS_HOME": str(folder / "ros")}
    with Network(1 + len(scenario.robots)) as network:
        hosts = dict(
            zip(["/", *(f"/{r.name}" for r in scenario.robots)], network.hosts, strict=True)
        )
        network.set_radio(network.hosts[1:], loss)
        hosted = [Hosted(process, hosts[process.namespace]) for process in processes]
        with Children(hosted, environment, folder / "logs") as children:
            yield HostedFlight(children, network.hosts[1:], out)


def test_the_mission_ends_well_despite_loss_and_a_partition(tmp_path):
    profile = resource("config", "dds_wifi.xml")
    with hosted_flight(tmp_path, MISSION, profile, LOSS, patience=60.0, speed=2.0) as flight:
        flight.until(lambda: flight.time() >= PARTITION_AT)
        Network.partition(flight.radios[:2], flight.radios[2:])
        cut_at = flight.time()
        flight.until(lambda: flight.time() > cut_at + PARTITION + 0.08)  # the log lags a sample
        Network.heal(flight.radios)
        healed_at = flight.time()
        flight.until(lambda: SIMULATOR in flight.children.ended)
        lost, heard, cut = (flight.total(name) for name in ("lost", "heard", "cut"))

    log = read_flight(flight.out)
    assert log.summary["passed"], log.summary["verdict"]
    assert log.summary["targets_visited"] == 2
    assert log.summary["mission_time"] > healed_at
    assert np.linalg.norm(log.positions[-1] - log.positions[log.t >= 0][0], axis=1).min() > 1

    assert lost / (lost + heard) == pytest.approx(LOSS, abs=0.03)
    beacons_across = 4 * 2 * 12.5 * PARTITION
    assert cut >= 0.9 * beacons_across


def test_the_wifi_profile_sends_the_radio_topics_to_one_group():
    """With two groups, a controller that also listens to TF hears no beacons."""
    readers = ElementTree.parse(resource("config", "dds_wifi.xml")).findall("{*}data_reader")
    assert {topics.RADIO, topics.VOTES, topics.STATUS} <= {r.get("profile_name") for r in readers}
    assert len({reader.findtext(".//{*}address") for reader in readers}) == 1


def test_a_command_can_miss_two_announcements_of_a_robot_within_its_timeout():
    """A robot answers a new process only once. If that is lost, its next announcement must do."""
    period = ElementTree.parse(resource("config", "dds_wifi.xml")).find(".//{*}leaseAnnouncement")
    add_fleet_arguments(parser := argparse.ArgumentParser())
    assert 3 * float(period.findtext("{*}sec")) < parser.get_default("timeout")


def test_a_full_beacon_leaves_a_quarter_of_the_budget():
    """Whatever the team does, the controller's steady stream cannot grow beyond this."""
    rtps, udp_and_ip = 20 + 12 + 24 + 60, 28  # the last is Fast DDS's own, for statistics
    datagram = len(_packets.wrap(bytes(_BUDGET))) + rtps + udp_and_ip
    assert datagram / (2 * UPDATE_PERIOD) < 7_500


@pytest.mark.slow
def test_a_robot_sends_at_most_10_kilobytes_a_second():
    """A slow machine sends less, never more."""
    require_namespaces()
    figures = {figure.name: figure for figure in wire.run(Inputs())}
    assert all(figure.meets_goal for figure in figures.values()), figures
    assert all(figures[part].value > 0 for part in ("beacons", "ballots", "status", "diagnostics"))


def sent_per_robot(folder, size, profile):
    """Bytes and datagrams a second, IP headers included, from each robot of a hovering team."""
    mission = {
        "profile": "office",
        "world": {"bounds": {"min": [0, 0, 0], "max": [30, 4, 3]}},
        "robots": [{"name": f"r{i}", "start": [1 + 1.5 * i, 2, 1]} for i in range(size)],
    }
    folder.mkdir()
    with hosted_flight(
        folder, mission, profile, 0.0, patience=60.0, speed=1.0, stay=True
    ) as flight:

        def reading(at):
            flight.until(lambda: flight.time() >= at)
            return np.array([flight.time(), flight.total("sent", "bytes"), flight.total("sent")])

        seconds, *sent = -reading(2.0) + reading(12.0)
    return np.array(sent) / seconds / size


@pytest.mark.slow
def test_with_the_wifi_profile_a_robots_traffic_hardly_grows_with_the_team(tmp_path):
    wifi = resource("config", "dds_wifi.xml")
    unicast = tmp_path / "unicast.xml"
    unicast.write_text(re.sub("(?s)<data_reader .*</data_reader>", "", wifi.read_text()))
    rates = {}
    for size in (2, 4):
        for profile in (wifi, unicast):
            rate = rates[size, profile] = sent_per_robot(
                tmp_path / f"{profile.stem}{size}", size, profile
            )
            print(f"{size} robots, {profile.name}: {rate[0]:.0f} B/s in {rate[1]:.0f} datagrams")
    assert rates[4, wifi][0] < 1.3 * rates[2, wifi][0]
    assert rates[4, unicast][0] > 2.5 * rates[2, unicast][0]
