"""Hosts on a bridge: network namespaces with no way out, which vanish with the test."""

import json
import os
import shutil
import subprocess

import pytest

MULTICAST = "224.0.0.0/4"


def require_namespaces():
    """Skip the test unless this user can make hosts and filter their packets."""
    for tool in ("unshare", "nsenter", "ip", "nft"):
        if not shutil.which(tool):
            pytest.skip(f"needs `{tool}` (apt install util-linux iproute2 nftables)")
    probe = "ip link add air type bridge && nft add table ip probe"
    tried = subprocess.run(["unshare", "--net", "sh", "-c", probe], capture_output=True, text=True)
    if tried.returncode:
        pytest.skip(f"needs the privilege to make network namespaces: {tried.stderr.strip()}")


class Host:
    """A network namespace. It lasts while its keeper's input is open, or a process runs in it."""

    def __init__(self, address=None):
        self.address = address
        self._keeper = subprocess.Popen(
            ["unshare", "--net", "sh", "-c", "ip link set lo up && echo up && exec cat"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        )
        assert self._keeper.stdout.readline() == b"up\n"
        self.pid = self._keeper.pid

    def command(self, *argv):
        """The command that runs `argv` on this host."""
        return ["nsenter", f"--net=/proc/{self.pid}/ns/net", *argv]

    def run(self, *argv, script=None):
        done = subprocess.run(self.command(*argv), input=script, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    def counter(self, name):
        """A counter of `Network.set_radio`: {"packets": …, "bytes": …}."""
        listing = json.loads(self.run("nft", "--json", "list", "counter", "ip", "radio", name))
        return listing["nftables"][-1]["counter"]

    def close(self):
        self._keeper.communicate()


class Network:
    """`size` hosts on one bridge."""

    def __init__(self, size):
        self._switch = Host()
        self.hosts = [Host(f"10.77.0.{number + 1}") for number in range(size)]
        switch = ["link add air up type bridge mcast_snooping 0"]
        for number, host in enumerate(self.hosts):
            switch += [f"link add port{number} type veth peer name wlan netns {host.pid}"]
            switch += [f"link set port{number} master air up"]
        self._switch.run("ip", "-batch", "-", script="\n".join(switch))
        for host in self.hosts:
            setup = [f"address add {host.address}/24 dev wlan", "link set wlan up"]
            setup += [f"route add {MULTICAST} dev wlan"]
            host.run("ip", "-batch", "-", script="\n".join(setup))

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for host in (*self.hosts, self._switch):
            host.close()

    @staticmethod
    def set_radio(hosts, loss):
        """Lose the share `loss` of the datagrams between these hosts, and count them.

        Each receiver draws for itself, as on the air. Other hosts keep a sound link to them.
        """
        for host in hosts:
            peers = _addresses(other for other in hosts if other is not host)
            rules = f"""
                table ip radio {{
                    set cut_off {{ type ipv4_addr; }}
                    counter sent {{}}
                    counter cut {{}}
                    counter lost {{}}
                    counter heard {{}}
                    chain receive {{
                        type filter hook input priority 0;
                        ip saddr @cut_off counter name cut drop
                        ip saddr {{ {peers} }} numgen random mod 1000 < {round(1000 * loss)} \\
                            counter name lost drop
                        ip saddr {{ {peers} }} counter name heard
                    }}
                    chain send {{
                        type filter hook output priority 0;
                        oifname wlan ip daddr {{ {peers}, {MULTICAST} }} counter name sent
                    }}
                }}
            """
            host.run("nft", "-f", "-", script=rules)

    @staticmethod
    def partition(one, other):
        """Nothing passes between the two groups of hosts, until `heal`."""
        for group, strangers in ((one, other), (other, one)):
            for host in group:
                host.run("nft", f"add element ip radio cut_off {{ {_addresses(strangers)} }}")

    @staticmethod
    def heal(hosts):
        for host in hosts:
            host.run("nft", "flush set ip radio cut_off")


def environment_with(profile):
    """This process's environment, with another Fast DDS profile."""
    names = ("FASTRTPS_DEFAULT_PROFILES_FILE", "FASTDDS_DEFAULT_PROFILES_FILE")
    return {**os.environ, **dict.fromkeys(names, str(profile))}


def _addresses(hosts):
    return ", ".join(host.address for host in hosts)
