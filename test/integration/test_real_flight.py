"""The x500 against a real PX4 flight. MULTIEXPLORE_ULOG names the log; `-s` shows the figures."""

import os
from pathlib import Path

import numpy as np
import pytest
from support.missions import scenario
from support.shared import SHARED

from multiexplore_ros.sim._aircraft import Aircraft

LOG = Path(os.environ.get("MULTIEXPLORE_ULOG", SHARED / "sites" / "mission1.ulg"))
LIGHT_WIND = 3.0  # m/s
STEP = 0.04  # s
SEEDS = 20

pyulog = pytest.importorskip("pyulog")
pytestmark = pytest.mark.skipif(not LOG.exists(), reason="no PX4 log is beside the checkout")


def read_log(path):
    """While it flew: setpoints (T, 3, 3) and positions (T, 3), in ENU, without estimator resets."""
    names = ["vehicle_local_position", "vehicle_local_position_setpoint", "trajectory_setpoint"]
    log = pyulog.ULog(str(path), [*names, "vehicle_land_detected"])
    state, held, planned = (log.get_dataset(name).data for name in names)
    detector = log.get_dataset("vehicle_land_detected").data
    aloft = (detector["ground_contact"] == 0) & (detector["landed"] == 0)
    first = aloft.argmax()
    last = first + (~aloft[first:]).argmax()
    t = np.arange(detector["timestamp"][first], detector["timestamp"][last], 1e6 * STEP)

    def jumps(times, axis):
        counter = state["z_reset_counter" if axis == "z" else "xy_reset_counter"]
        delta = state[{"x": "delta_xy[0]", "y": "delta_xy[1]", "z": "delta_z"}[axis]]
        total = np.cumsum(delta * (np.diff(counter, prepend=counter[0]) != 0))
        return total[np.maximum(np.searchsorted(state["timestamp"], times + 2e4) - 1, 0)]

    def enu(data, keys):
        columns = []
        for key in keys:
            known = np.isfinite(data[key])
            times, values = data["timestamp"][known], data[key][known]
            columns.append(np.interp(t, times, values - (jumps(times, key) if key in "xyz" else 0)))
        return np.column_stack([columns[1], columns[0], -columns[2]])

    accelerations = enu(planned, [f"acceleration[{axis}]" for axis in range(3)])
    rows = [enu(held, "xyz"), enu(planned, ["vx", "vy", "vz"]), accelerations]
    return np.stack(rows, axis=1), enu(state, "xyz")


def replay(setpoints, wind, seed):
    """The simulated vehicle's positions, from a take-off at the first setpoint."""
    bounds = {"min": [-100, -100, 0], "max": [100, 100, 50]}
    conditions = {"airframe": "x500", "wind": wind}
    setting = scenario((0, 0, 1), world={"bounds": bounds}, conditions=conditions)
    aircraft, origin, flown = Aircraft(setting, seed, flying=False), setpoints[0, 0], []
    aircraft.arm(0)
    for position, velocity, acceleration in setpoints:
        flown.append(aircraft.positions[0] + origin)
        aircraft.command(0, [position - origin, velocity, acceleration, np.zeros(3)])
        aircraft.advance(STEP)
    return np.array(flown)


def rms_and_peak(setpoints, positions):
    """The peak is the level one: in PX4's own climb, the height setpoint copies the estimate."""
    errors = positions - setpoints[:, 0]
    return np.sqrt((errors**2).sum(axis=1).mean()), np.hypot(errors[:, 0], errors[:, 1]).max()


def test_the_x500_tracks_as_a_real_px4_vehicle_does():
    setpoints, positions = read_log(LOG)
    real = rms_and_peak(setpoints, positions)
    runs = [rms_and_peak(setpoints, replay(setpoints, LIGHT_WIND, seed)) for seed in range(SEEDS)]
    print(f"real RMS and level peak: {np.round(real, 3)}")
    print(f"simulated least, median, most: {np.percentile(runs, (0, 50, 100), axis=0).round(3)}")
    ratios = np.median(runs, axis=0) / real
    assert (ratios > 1 / 1.5).all() and (ratios < 1.5).all(), ratios
