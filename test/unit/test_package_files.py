"""package.xml and setup.py declare what the source imports, and installs carry every file."""

import ast
import configparser
import re
import sys
from pathlib import Path
from xml.etree import ElementTree

import multiexplore_ros

ROOT = Path(__file__).parents[2]
MANIFEST = ElementTree.parse(ROOT / "package.xml").getroot()

NOT_IN_ROSDEP = {"crazyflie_interfaces", "dask", "distributed", "vicon_receiver"}
ONLY_FASTER = {"setproctitle"}  # without it, `fly` starts each node afresh
BASELINES = {"pyoctomap"}  # a benchmark says so if it lacks one
WITH_GAZEBO = {"ros_gz_interfaces"}  # on Humble, rosdep's would conflict with Harmonic's
SITES_EXTRA = {"collada", "laspy", "PIL", "plyfile", "pypcd4", "pyproj", "trimesh"}
IMPORTED_AS = {"pillow": "PIL", "pycollada": "collada", "pyyaml": "yaml"}
WITHOUT_WHEELS = {
    "launch", "launch_ros", "tf2_msgs", "tf2_ros",
    "crazyflie_interfaces", "octomap_msgs", "px4_msgs", "vicon_receiver",
}  # fmt: skip
BROUGHT_BY = {
    "ament_index_python": "rclpy",
    "builtin_interfaces": "rclpy",
    "distributed": "dask",
    "markupsafe": "jinja2",
    "mpl_toolkits": "matplotlib",
    "rcl_interfaces": "rclpy",
}


def imported_packages():
    names = set()
    for path in (ROOT / "multiexplore_ros").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                names |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                names.add(node.module)
    packages = {name.partition(".")[0] for name in names} - sys.stdlib_module_names
    return {BROUGHT_BY.get(name, name) for name in packages} - {"multiexplore_ros", *BASELINES}


def requirements():
    return re.findall(r"^\w.*", (ROOT / "config" / "requirements.txt").read_text(), re.MULTILINE)


def test_apts_ros_gets_the_libraries_of_setup_py_and_none_from_rosdep():
    """Ubuntu 24.04 has no python3-numba, and 22.04 one that is too old."""
    listed = re.search(r"^LIBRARIES = (.*?\])$", (ROOT / "setup.py").read_text(), re.M | re.S)[1]
    assert [line.removesuffix(",<2") for line in requirements()] == ast.literal_eval(listed)
    assert [t.text for t in MANIFEST.findall("exec_depend") if "python3-" in t.text] == [
        "python3-pip"
    ]


def test_the_px4_parameter_files_agree_with_the_manual():
    manual = (ROOT / "docs" / "flying.md").read_text(encoding="utf-8")
    for file in ("px4.params", "px4_mocap.params"):
        lines = (ROOT / "config" / file).read_text().splitlines()
        for *ids, name, value, kind in (line.split("\t") for line in lines if line[0] != "#"):
            assert ids == ["1", "1"] and kind == ("9" if "." in value else "6")
            assert f"| `{name}` | {float(value):g}" in manual


def test_package_xml_declares_every_import():
    tags = MANIFEST.findall("depend") + MANIFEST.findall("exec_depend")
    names = [tag.text for tag in tags] + [line.partition(">")[0] for line in requirements()]
    declared = {IMPORTED_AS.get(name, name) for name in names}
    optional = NOT_IN_ROSDEP | SITES_EXTRA | WITH_GAZEBO | ONLY_FASTER
    assert imported_packages() - optional - declared == set()


def test_setup_py_declares_every_import():
    names = re.findall(
        r'"(?:ros-jazzy-)?([\w-]+)(?:\[\w+\])?[=>]=', (ROOT / "setup.py").read_text()
    )
    declared = {IMPORTED_AS.get(name, name.replace("-", "_")) for name in names}
    assert imported_packages() - WITHOUT_WHEELS - WITH_GAZEBO - declared == set()


def test_there_is_one_version():
    assert MANIFEST.findtext("version") == multiexplore_ros.__version__


def test_a_wheel_takes_every_file_of_the_package():
    settings = configparser.ConfigParser()
    settings.read(ROOT / "setup.cfg")
    patterns = settings["options.package_data"]["*"].split(", ")
    for path in (ROOT / "multiexplore_ros").rglob("*"):
        if path.suffix == ".py":
            assert (path.parent / "__init__.py").is_file(), path
        elif path.is_file() and "__pycache__" not in path.parts and not path.name.startswith("."):
            assert any(path.match(pattern) for pattern in patterns), path
