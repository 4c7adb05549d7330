"""Wire-compatible stand-ins for the few messages of other projects that the tests need.

`provide(package)` makes a package importable here and in child processes. It leaves a real one
alone; otherwise it builds these field lists, once, into the environment's cache. Run this file to
build them all ahead of the tests.
"""

import ctypes
import fcntl
import hashlib
import importlib.util
import os
import shutil
import subprocess
import sys
from pathlib import Path

# One "type name name …" group after each semicolon, in wire order; a service's answer follows
# "---". PX4's are those of 1.17.
DEFINITIONS = {
    "octomap_msgs": {
        "Octomap.msg": "std_msgs/Header header; bool binary; string id; float64 resolution;"
        "int8[] data",
        "GetOctomap.srv": "--- octomap_msgs/Octomap map",
    },
    "crazyflie_interfaces": {
        "FullState.msg": "std_msgs/Header header; geometry_msgs/Pose pose;"
        "geometry_msgs/Twist twist; geometry_msgs/Vector3 acc",
        "Status.msg": "std_msgs/Header header; uint16 supervisor_info; float32 battery_voltage;"
        "uint8 pm_state rssi; uint32 num_rx_broadcast num_tx_broadcast num_rx_unicast "
        "num_tx_unicast; uint16 latency_unicast",
        "Arm.srv": "bool arm",
        "Land.srv": "uint8 group_mask; float32 height; builtin_interfaces/Duration duration",
        "NotifySetpointsStop.srv": "uint8 group_mask; uint32 remain_valid_millisecs",
    },
    "ros_gz_interfaces": {
        "WorldReset.msg": "bool all time_only model_only",
        "WorldControl.msg": "bool pause step; uint32 multi_step;"
        "ros_gz_interfaces/WorldReset reset; uint32 seed; builtin_interfaces/Time run_to_sim_time",
        "ControlWorld.srv": "ros_gz_interfaces/WorldControl world_control --- bool success",
    },
    "tf2_msgs": {"TFMessage.msg": "geometry_msgs/TransformStamped[] transforms"},
    "vicon_receiver": {
        "Position.msg": "float32 x_trans y_trans z_trans x_rot y_rot z_rot w;"
        "string segment_name subject_name; int32 frame_number; string translation_type",
    },
    "px4_msgs": {
        "OffboardControlMode.msg": "uint64 timestamp; bool position velocity acceleration "
        "attitude body_rate thrust_and_torque direct_actuator",
        "TrajectorySetpoint.msg": "uint32 MESSAGE_VERSION=0; uint64 timestamp;"
        "float32[3] position velocity acceleration jerk; float32 yaw yawspeed",
        "VehicleCommand.msg": "uint32 MESSAGE_VERSION=0; uint64 timestamp;"
        "float32 param1 param2 param3 param4; float64 param5 param6; float32 param7;"
        "uint32 command; uint8 target_system target_component source_system;"
        "uint16 source_component; uint8 confirmation; bool from_external",
        "VehicleCommandAck.msg": "uint32 MESSAGE_VERSION=0; uint64 timestamp; uint32 command;"
        "uint8 result result_param1; int32 result_param2; uint8 target_system;"
        "uint16 target_component; bool from_external",
        "VehicleOdometry.msg": "uint32 MESSAGE_VERSION=0; uint64 timestamp timestamp_sample;"
        "uint8 pose_frame; float32[3] position; float32[4] q; uint8 velocity_frame;"
        "float32[3] velocity angular_velocity position_variance orientation_variance "
        "velocity_variance; uint8 reset_counter; int8 quality",
        "VehicleAttitude.msg": "uint32 MESSAGE_VERSION=0; uint64 timestamp timestamp_sample;"
        "float32[4] q delta_q_reset; uint8 quat_reset_counter",
        "VehicleLocalPosition.msg": "uint32 MESSAGE_VERSION=1; uint64 timestamp timestamp_sample;"
        "bool xy_valid z_valid v_xy_valid v_z_valid; float32 x y z; float32[2] delta_xy;"
        "uint8 xy_reset_counter; float32 delta_z; uint8 z_reset_counter;"
        "float32 vx vy vz z_deriv; float32[2] delta_vxy; uint8 vxy_reset_counter;"
        "float32 delta_vz; uint8 vz_reset_counter;"
        "float32 ax ay az heading heading_var unaided_heading delta_heading;"
        "uint8 heading_reset_counter; bool heading_good_for_control; float32 tilt_var;"
        "bool xy_global z_global; uint64 ref_timestamp; float64 ref_lat ref_lon; float32 ref_alt;"
        "bool dist_bottom_valid; float32 dist_bottom dist_bottom_var delta_dist_bottom;"
        "uint8 dist_bottom_reset_counter dist_bottom_sensor_bitfield; float32 eph epv evh evv;"
        "bool dead_reckoning; float32 vxy_max vz_max hagl_min hagl_max_z hagl_max_xy",
        "VehicleStatus.msg": "uint32 MESSAGE_VERSION=1; uint64 timestamp armed_time takeoff_time;"
        "uint8 arming_state latest_arming_reason latest_disarming_reason;"
        "uint64 nav_state_timestamp; uint8 nav_state_user_intention nav_state executor_in_charge;"
        "uint32 valid_nav_states_mask can_set_nav_states_mask; uint16 failure_detector_status;"
        "uint8 hil_state vehicle_type; bool failsafe failsafe_and_user_took_over;"
        "uint8 failsafe_defer_state; bool gcs_connection_lost; uint8 gcs_connection_lost_counter;"
        "bool high_latency_data_link_lost is_vtol is_vtol_tailsitter in_transition_mode "
        "in_transition_to_fw; uint8 system_type system_id component_id;"
        "bool safety_button_available safety_off power_input_valid usb_connected "
        "open_drone_id_system_present open_drone_id_system_healthy parachute_system_present "
        "parachute_system_healthy rc_calibration_in_progress calibration_enabled "
        "pre_flight_checks_pass",
        "VehicleLandDetected.msg": "uint32 MESSAGE_VERSION=0; uint64 timestamp; bool freefall "
        "ground_contact maybe_landed landed in_ground_effect in_descend has_low_throttle "
        "vertical_movement horizontal_movement rotational_movement "
        "close_to_ground_or_skipped_check at_rest",
        "BatteryStatus.msg": "uint32 MESSAGE_VERSION=1; uint64 timestamp; bool connected;"
        "float32 voltage_v current_a current_average_a discharged_mah remaining scale "
        "time_remaining_s temperature; uint8 cell_count source priority;"
        "uint16 capacity cycle_count average_time_to_empty manufacture_date state_of_health "
        "max_error; uint8 id; uint16 interface_error; float32[14] voltage_cell_v;"
        "float32 max_cell_voltage_delta; bool is_powering_off is_required; uint8 warning;"
        "uint16 faults; float32 full_charge_capacity_wh remaining_capacity_wh;"
        "uint16 over_discharge_count; float32 nominal_voltage internal_resistance_estimate "
        "ocv_estimate ocv_estimate_filtered volt_based_soc_estimate voltage_prediction "
        "prediction_error estimation_covariance_norm",
    },
}

# The ROS wheels name include folders that do not exist. A unity build halves the time.
_CMAKE = """
cmake_minimum_required(VERSION 3.20)
project({package})
set(needs builtin_interfaces geometry_msgs std_msgs)
foreach(package ament_cmake rosidl_default_generators ${{needs}})
  find_package(${{package}} REQUIRED)
endforeach()
rosidl_generate_interfaces({package} {files} DEPENDENCIES ${{needs}})
get_directory_property(imported IMPORTED_TARGETS)
foreach(target ${{imported}})
  get_target_property(folders ${{target}} INTERFACE_INCLUDE_DIRECTORIES)
  foreach(folder ${{folders}})
    if(IS_ABSOLUTE ${{folder}} AND NOT EXISTS ${{folder}})
      list(REMOVE_ITEM folders ${{folder}})
      set_target_properties(${{target}} PROPERTIES INTERFACE_INCLUDE_DIRECTORIES "${{folders}}")
    endif()
  endforeach()
endforeach()
if(UNITY)
  foreach(support c cpp fastrtps_c fastrtps_cpp introspection_cpp)
    set_target_properties({package}__rosidl_typesupport_${{support}}
      PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
  endforeach()
endif()
ament_package()
"""
_MANIFEST = """<package format="3"><name>{package}</name><version>0.0.0</version>
<description>Test stand-in</description><license>Apache-2.0</license>
<maintainer email="tests@example.invalid">tests</maintainer>
<member_of_group>rosidl_interface_packages</member_of_group></package>
"""
_LOAD_ORDER = (
    "generator_c",
    "typesupport_introspection_c",
    "typesupport_fastrtps_cpp",
    "typesupport_fastrtps_c",
    "typesupport_c",
    "generator_py",
)


def fields(package, file, answer=False):
    """The (type, name) pairs of one definition; a constant's name ends in `=value`."""
    text = DEFINITIONS[package][file].partition("---")[2 if answer else 0]
    groups = filter(None, (group.split() for group in text.split(";")))
    return [(kind, name) for kind, *names in groups for name in names]


def provide(package):
    """Make `package` importable, and return whether it is the real one."""
    found = importlib.util.find_spec(package)
    if found is not None:
        return not Path(found.origin).is_relative_to(_cache())
    prefix = _built(package)
    (modules,) = {path.parents[1] for path in prefix.rglob(f"{package}/__init__.py")}
    for part in _LOAD_ORDER:  # ROS opens them by bare name, which finds one that is loaded
        ctypes.CDLL(str(prefix / "lib" / f"lib{package}__rosidl_{part}.so"))
    sys.path.append(str(modules))
    for name, folder in (("PYTHONPATH", modules), ("LD_LIBRARY_PATH", prefix / "lib")):
        os.environ[name] = os.pathsep.join(filter(None, [os.environ.get(name), str(folder)]))
    return False


def _cache():
    home = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    return home / "multiexplore_ros" / "test_messages"


def _built(package):
    generator = Path(importlib.util.find_spec("rosidl_generator_py").origin)
    inputs = (DEFINITIONS[package], _CMAKE, sys.version, str(generator), generator.stat().st_mtime)
    folder = _cache() / f"{package}-{hashlib.sha256(repr(inputs).encode()).hexdigest()[:12]}"
    folder.mkdir(parents=True, exist_ok=True)
    with open(folder / "lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (folder / "done").exists():
            _write_sources(package, folder / "source")
            build(folder / "source", folder / "build", folder / "install")
            shutil.rmtree(folder / "build")
            (folder / "done").touch()
    return folder / "install"


def _write_sources(package, source):
    files = [f"{file[-3:]}/{file}" for file in DEFINITIONS[package]]
    for file in files:
        parts = [
            "".join(f"{kind} {name}\n" for kind, name in fields(package, Path(file).name, answer))
            for answer in ((False, True) if file.endswith("srv") else (False,))
        ]
        (source / file).parent.mkdir(parents=True, exist_ok=True)
        (source / file).write_text("---\n".join(parts))
    (source / "CMakeLists.txt").write_text(_CMAKE.format(package=package, files=" ".join(files)))
    (source / "package.xml").write_text(_MANIFEST.format(package=package))


def build(source, scratch, prefix):
    wheels = "AMENT_PREFIX_PATH" not in os.environ or os.environ["AMENT_PREFIX_PATH"] == sys.prefix
    ros = os.environ.get("AMENT_PREFIX_PATH", sys.prefix)
    environment = {
        **os.environ,
        "AMENT_PREFIX_PATH": ros,
        "CMAKE_PREFIX_PATH": ros,
        "PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]]),
    }
    options = [f"-DCMAKE_INSTALL_PREFIX={prefix}", f"-DPython3_EXECUTABLE={sys.executable}"]
    options += ["-DBUILD_TESTING=OFF", f"-DUNITY={'ON' if wheels else 'OFF'}"]
    if shutil.which("ninja", path=environment["PATH"]):
        options.append("-GNinja")
    for arguments in (
        ["-S", source, "-B", scratch, *options],
        ["--build", scratch, "--target", "install", "--parallel", "2"],
    ):
        done = subprocess.run(
            ["cmake", *arguments], env=environment, capture_output=True, text=True
        )
        if done.returncode:
            raise RuntimeError(f"building {source} failed:\n{done.stdout[-3000:]}{done.stderr}")


if __name__ == "__main__":
    for name in sys.argv[1:] or DEFINITIONS:
        print(f"{name}: {'real' if provide(name) else 'stand-in'}")
