# Sourced by demo and test. Activates .venv, which holds an editable install of this checkout.
# It installs only when the messages or the packaging have changed.
# PYTHON chooses the interpreter for a new .venv.

checkout=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
venv=$checkout/.venv

# A sourced ROS 2, or another venv's library path, would shadow the ROS wheels in .venv.
if [ -n "${ROS_DISTRO:-}${_ROS_WHEELS_BOOTSTRAP_COMPLETE:-}" ]; then
    unset AMENT_PREFIX_PATH CMAKE_PREFIX_PATH LD_LIBRARY_PATH PYTHONPATH RMW_IMPLEMENTATION \
        ROS_DISTRO _ROS_WHEELS_BOOTSTRAP_COMPLETE
fi

fail() {
    echo "error: $1" >&2
    exit 2
}

install_checksum() (
    cd "$checkout"
    {
        echo "$checkout ${MULTIEXPLORE_WITHOUT_ROS:-}"
        cat CMakeLists.txt package.xml setup.cfg setup.py msg/* srv/*
    } | cksum
)

is_stale() {
    [ "$(cat "$venv/$1.installed" 2>/dev/null)" != "$(install_checksum)" ]
}

# pip_install NAME PIP-ARGUMENTS...
pip_install() {
    local name=$1 log=$venv/$1.log
    shift
    rm -f "$venv/$name.installed"
    python -m pip install "$@" >"$log" 2>&1 || {
        tail -n 40 "$log" >&2
        fail "the install failed; its whole log is $log"
    }
    install_checksum >"$venv/$name.installed"
}

# The extras `test` and `lint`. Asking pip for '.[test,lint]' would generate the messages again.
install_tools() {
    is_stale tools || return 0
    echo "Installing the test tools." >&2
    python -I - >"$venv/tools.txt" <<'END'
from importlib.metadata import requires

for requirement in requires("multiexplore_ros"):
    name, _, condition = requirement.partition(";")
    if "test" in condition or "lint" in condition:
        print(name)
END
    pip_install tools --requirement "$venv/tools.txt"
}

make_venv() {
    local python=${PYTHON:-python3}
    "$python" -c 'import sys; sys.exit(sys.version_info < (3, 10))' ||
        fail "$python is not Python 3.10 or later: set PYTHON to one that is"
    "$python" -m venv --clear "$venv" ||
        fail "could not make $venv (on Debian and Ubuntu: apt install python3-venv)"
}

# A venv that was moved with its checkout, or whose Python is gone, is made again.
if ! { grep -qsF "$venv/" "$venv/bin/pip" && [ -x "$venv/bin/python" ]; }; then
    make_venv
fi
export PATH=$venv/bin:$PATH

if is_stale package; then
    echo "Installing into $venv. The first time takes a few minutes." >&2
    pip_install package --editable "$checkout"
fi
