"""Accepting beacons: checks, relayed news, and a bound on its age.

Clocks need not agree, and a message may be any amount late. A beacon that repeats this robot's news
was sent after that news, which dates the sender's clock. Each relay adds the age that it knows.
"""

from __future__ import annotations

from multiexplore_ros.core.compiled import kernel
from multiexplore_ros.core.connectivity._network import (
    DIGEST_PARTS,
    DROP_REASONS,
    LONG_AGO,
    NEIGHBOUR_AGE,
    Header,
    Network,
)
from multiexplore_ros.core.connectivity._units import ahead, cell_position, length_of, velocity_of
from multiexplore_ros.core.connectivity.beacon import (
    _MAX_ANSWERS,
    _MAX_DETAILS,
    _MAX_ECHOES,
    _MAX_FACES,
    _MAX_NEWS,
    _MAX_REGIONS,
    _MAX_WALLS,
    LINKS_PER_NEWS,
    _Beacon,
    _Detail,
    _News,
)
from multiexplore_ros.core.gains import _Gains
from multiexplore_ros.core.team import (
    MAX_ROBOTS,
    MISSING_AGE,
    NOBODY,
    PROTOCOL_VERSION,
    UPDATE_PERIOD,
    Mode,
)
from multiexplore_ros.core.vectors import Vec, limit, norm, scale, store, vec

PROTOCOL, FLEET, MALFORMED, DUPLICATE_ID, OUT_OF_CONTACT, OUT_OF_ORDER = range(len(DROP_REASONS))
ACCEPTED = -1

MAX_COORDINATE = 1e6  # m
MAX_VALUE = 1e4  # of any dimensionless field
MAX_SPEED = 100.0  # m/s
OLDEST = 0xFFFF  # ms: an age that stands for any greater one
CLOCK_RATE = 0.999  # the least that a second of another robot's lasts
CLEARLY_LATER = 1.0  # s


@kernel
def sequence_now(network: Network) -> int:
    """This robot's clock in updates, without wrap-around."""
    return int(network.now / UPDATE_PERIOD + 1e-6)


@kernel
def _sound_lists(beacon: _Beacon) -> bool:
    if not (
        beacon.echo_count <= _MAX_ECHOES
        and beacon.relay_count <= _MAX_NEWS
        and beacon.detail_count <= _MAX_DETAILS
        and beacon.answer_count <= _MAX_ANSWERS
        and beacon.wall_count <= _MAX_WALLS
        and beacon.region_count <= _MAX_REGIONS
    ):
        return False
    sound = beacon.own.duty < 4 * (Mode.LANDING.value + 1)
    for k in range(beacon.relay_count):
        sound &= beacon.relays[k].duty < 4 * (Mode.LANDING.value + 1)
    for k in range(beacon.detail_count):
        sound &= beacon.details[k].count <= LINKS_PER_NEWS
    for k in range(beacon.wall_count):
        sound &= abs(beacon.walls[k].offset) < 2 * MAX_COORDINATE
    for k in range(beacon.region_count):
        region = beacon.regions[k]
        sound &= region.count <= _MAX_FACES and norm(vec(region.centre)) < MAX_COORDINATE
    return sound


@kernel
def _sound(beacon: _Beacon) -> bool:
    """Whether every field is possible. Each comparison is false for NaN."""
    estimator = 0.0
    for k in range(len(beacon.iteration) if beacon.iterates else 0):
        estimator += abs(beacon.iteration[k])
    return (
        _sound_lists(beacon)
        and norm(vec(beacon.position)) < MAX_COORDINATE
        and estimator < MAX_VALUE
        and 0 <= beacon.crowding <= 1
        and 0 <= beacon.load < MAX_VALUE
        and NOBODY <= beacon.parent < MAX_ROBOTS
        and beacon.part < DIGEST_PARTS
    )


@kernel
def _verdict(network: Network, beacon: _Beacon) -> int:
    """ACCEPTED, or the reason to drop the beacon."""
    if beacon.protocol != PROTOCOL_VERSION:
        return PROTOCOL
    if beacon.fleet != network.fleet:
        return FLEET
    if not _sound(beacon):
        return MALFORMED
    sender = beacon.own.robot
    if sender == network.robot:
        return DUPLICATE_ID
    last = network.beacons[sender]
    if network.now - network.peers[sender].received < NEIGHBOUR_AGE:
        if beacon.boot != last.boot:  # a restart takes longer than this
            return DUPLICATE_ID
        if ahead(beacon.own.sequence, last.sequence) <= 0:
            return OUT_OF_ORDER
    return ACCEPTED


@kernel
def _take_echo(network: Network, sequence: int) -> float:
    """Another robot has heard this news of this one. Returns when it was sent."""
    sent = sequence_now(network) + ahead(sequence, sequence_now(network))
    if not 0 <= sent <= sequence_now(network):  # from before a restart
        return LONG_AGO
    if sent > network.answered_sequence:
        network.answered, network.answered_sequence = network.now, sent
    return sent * UPDATE_PERIOD


@kernel
def _take_own_news(network: Network, news: _News) -> float:
    if news.boot == network.boot & 0xFF:
        return _take_echo(network, news.sequence)
    if news.age < 1000 * MISSING_AGE:  # soon older, if it is from before a restart
        network.first_overtaken = min(network.first_overtaken, network.now)
        if network.now - network.first_overtaken > 2 * MISSING_AGE:
            network.dropped[DUPLICATE_ID] += 1
    return LONG_AGO


@kernel
def _earliest_sending(network: Network, beacon: _Beacon) -> float:
    sent = LONG_AGO
    for k in range(beacon.echo_count):
        if beacon.echoes[k].robot == network.robot:
            sent = max(sent, _take_echo(network, beacon.echoes[k].sequence))
    for k in range(beacon.relay_count):
        if beacon.relays[k].robot == network.robot:
            sent = max(sent, _take_own_news(network, beacon.relays[k]))
    return sent


@kernel
def _born(network: Network, news: _News) -> float:
    """The earliest that this news can have been true, by its number alone."""
    peer, last = network.peers[news.robot], network.news[news.robot].news
    if not peer.known or news.boot != last.boot:
        return LONG_AGO
    later = UPDATE_PERIOD * ahead(news.sequence, last.sequence)
    return min(peer.born + min(later * CLOCK_RATE, later / CLOCK_RATE), network.now)


@kernel
def _is_later(network: Network, news: _News, born: float, direct: bool) -> bool:
    peer, last = network.peers[news.robot], network.news[news.robot].news
    if not peer.known:
        return True
    if news.boot != last.boot:
        return direct or (news.boot != peer.former_boot and born > peer.born)
    if ahead(news.sequence, last.sequence) > 0:
        return True
    # Its counter has wrapped round in a long silence, or begun again under the same boot number.
    return peer.updated + CLEARLY_LATER < born


@kernel
def _merge(
    network: Network, gains: _Gains, news: _News, born: float, sender: int, near: Vec
) -> bool:
    """Take in a robot's news, if it is the latest."""
    peer, report = network.peers[news.robot], network.news[news.robot]
    if not _is_later(network, news, born, news.robot == sender):
        if news.boot == report.news.boot and news.sequence == report.news.sequence:
            peer.born = max(peer.born, born)
        is_fresh = news.age < 1000 * MISSING_AGE and news.robot != sender
        if (
            is_fresh
            and news.boot != report.news.boot
            and network.now - peer.rebooted > 2 * MISSING_AGE
        ):
            network.dropped[DUPLICATE_ID] += 1
        return False
    if peer.known and news.boot != report.news.boot:
        peer.former_boot, peer.rebooted, report.has_detail = report.news.boot, network.now, False
    peer.born = max(max(born, _born(network, news)), peer.born)
    is_old = not peer.known and 2000 * MISSING_AGE < news.age < OLDEST
    peer.updated = network.now - news.age / 1000 if is_old else network.now
    report.news = news
    store(peer.place, cell_position(gains, news.cell, near))
    store(peer.velocity, limit(velocity_of(gains, news.velocity), gains.top_speed))
    store(peer.intent, limit(velocity_of(gains, news.intent), gains.top_speed))
    for k in range(3):
        peer.margin[k] = length_of(news.margins[k])
    peer.signs, peer.root = news.signs, news.root
    peer.role, peer.mode = news.duty & 3, news.duty >> 2
    peer.via, peer.known = sender, True
    network.known_count = max(network.known_count, news.robot + 1)
    return True


@kernel
def _merge_detail(network: Network, gains: _Gains, detail: _Detail) -> None:
    peer, report = network.peers[detail.robot], network.news[detail.robot]
    if not peer.known or detail.robot == network.robot:
        return
    if ahead(detail.sequence, report.news.sequence) > 250:  # from before its restart
        return
    if report.has_detail and ahead(detail.sequence, report.detail_sequence) <= 0:
        return
    report.detail_sequence, report.has_detail = detail.sequence, True
    store(report.target, cell_position(gains, detail.target, vec(peer.place)))
    report.link_count = detail.count
    for k in range(detail.count):
        report.link_robots[k] = detail.edges[k].robot
        report.link_weights[k] = detail.edges[k].weight


@kernel
def _copy_header(header: Header, beacon: _Beacon) -> None:
    if header.boot != beacon.boot:
        for part in range(DIGEST_PARTS):
            header.digests[part] = 0
    header.boot, header.sequence = beacon.boot, beacon.own.sequence
    header.prime_efficiency, header.demand = beacon.efficiency / 255, beacon.need / 255
    header.crowding, header.load = beacon.crowding, beacon.load
    if beacon.iterates:
        header.iterate = beacon.iteration[0]
        for k in range(2):
            header.averages[k] = beacon.iteration[1 + k]
            header.integrals[k] = beacon.iteration[3 + k]
    header.epoch, header.root, header.wave = beacon.epoch, beacon.own.root, beacon.wave
    header.cost, header.parent, header.heir = beacon.route / 256, beacon.parent, beacon.heir
    header.digests[beacon.part] = beacon.digest


@kernel
def receive(network: Network, gains: _Gains, beacon: _Beacon) -> bool:
    """Take in a beacon, from however far it came. False if it is dropped."""
    sender = beacon.own.robot
    if sender == network.robot and beacon.boot == network.boot:
        return False
    verdict = _verdict(network, beacon)
    if verdict != ACCEPTED:
        network.dropped[verdict] += 1
        return False
    peer, position = network.peers[sender], vec(beacon.position)
    sent = max(_earliest_sending(network, beacon), _born(network, beacon.own))
    if beacon.own.boot == peer.former_boot and sent <= peer.born:
        network.dropped[OUT_OF_ORDER] += 1
        return False
    _merge(network, gains, beacon.own, sent, sender, position)
    if beacon.own.sequence == network.news[sender].news.sequence:
        store(peer.place, position)
        store(peer.velocity, limit(scale(vec(beacon.velocity), 0.001), gains.top_speed))
    peer.received = network.last_heard = network.now
    network.last_sender = sender
    network.peers[beacon.wanted].asked = network.now
    _copy_header(network.beacons[sender], beacon)
    for k in range(beacon.relay_count):
        news = beacon.relays[k]
        if news.robot != network.robot:
            born = sent - news.age / 1000 if news.age < OLDEST else LONG_AGO
            _merge(network, gains, news, born, sender, position)
    for k in range(beacon.detail_count):
        _merge_detail(network, gains, beacon.details[k])
    return True
