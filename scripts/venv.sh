# Sourced: functions that keep a venv in the checkout. PYTHON chooses the interpreter for a new one.

checkout=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)

# A sourced ROS 2, or another venv's library path, would shadow the ROS wheels in the venv.
if [ -n "${ROS_DISTRO:-}${_ROS_WHEELS_BOOTSTRAP_COMPLETE:-}" ]; then
    unset AMENT_PREFIX_PATH CMAKE_PREFIX_PATH LD_LIBRARY_PATH PYTHONPATH RMW_IMPLEMENTATION \
        ROS_DISTRO _ROS_WHEELS_BOOTSTRAP_COMPLETE
fi

# uv byte-compiles nothing as it installs, so Python must keep what it compiles.
unset PYTHONDONTWRITEBYTECODE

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

# install_with NAME COMMAND...: run an installer quietly, and note that NAME is up to date.
install_with() {
    local name=$1 log=$venv/$1.log
    shift
    rm -f "$venv/$name.installed"
    "$@" >"$log" 2>&1 || {
        tail -n 40 "$log" >&2
        fail "the install failed; its whole log is $log"
    }
    install_checksum >"$venv/$name.installed"
}

# pip_install ARGUMENT...: uv takes seconds where pip takes a minute. It is given pip's index, and
# pip takes over if it fails, since it reads none of pip's other settings.
pip_install() {
    local index
    index=${PIP_INDEX_URL:-$(python -m pip config list | sed -n "s/^[a-z]*.index-url='\(.*\)'$/\1/p" | tail -n 1)}
    { [ -x "$venv/bin/uv" ] || python -m pip install uv; } &&
        env ${index:+"UV_DEFAULT_INDEX=$index"} uv pip install --python "$venv/bin/python" "$@" ||
        python -m pip install "$@"
}

# requirements PATTERN: those of the installed package whose condition matches.
requirements() {
    python -I - "$1" <<'END'
import re
import sys
from importlib.metadata import requires

for requirement in requires("multiexplore_ros"):
    name, _, condition = requirement.partition(";")
    if re.search(sys.argv[1], condition):
        print(name)
END
}

make_venv() {
    local python=${PYTHON:-python3}
    "$python" -c 'import sys; sys.exit(sys.version_info < (3, 10))' ||
        fail "$python is not Python 3.10 or later: set PYTHON to one that is"
    "$python" -m venv --clear "$venv" ||
        fail "could not make $venv (on Debian and Ubuntu: apt install python3-venv)"
}

# activate FOLDER: a venv that was moved with its checkout, or whose Python is gone, is made again.
activate() {
    venv=$checkout/$1
    if ! { grep -qsF "$venv/" "$venv/bin/pip" && [ -x "$venv/bin/python" ]; }; then
        make_venv
    fi
    export PATH=$venv/bin:$PATH
}
