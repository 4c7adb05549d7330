# Sourced by demo and test. Activates .venv, which holds an editable install of this checkout.
# It installs only when the messages or the packaging have changed.

source "$(dirname "${BASH_SOURCE[0]}")/venv.sh"

# The extras `test` and `lint`. Asking pip for '.[test,lint]' would generate the messages again.
install_tools() {
    is_stale tools || return 0
    echo "Installing the test tools." >&2
    requirements 'test|lint' >"$venv/tools.txt"
    install_with tools pip_install --requirement "$venv/tools.txt"
}

# compile_kernels MODULE:FUNCTION...: a failure is left for the first flight to explain.
compile_kernels() {
    cd "$checkout"
    exec python - "$@" >>"$venv/kernels.log" 2>&1 <<'END'
import gc
import pkgutil
import sys

gc.set_threshold(100_000)
for name in sys.argv[1:]:
    pkgutil.resolve_name(f"multiexplore_ros.nodes.{name}")()
END
}

# The controller's kernels need only two libraries, and take as long as all the rest.
install_package() (
    install_with numba pip_install numba pyyaml
    compile_kernels common.kernels:warm_up_control &
    trap 'kill $! 2>/dev/null' EXIT
    install_with package pip_install --editable "$checkout"
    (compile_kernels simulation._kernels:warm_up common.kernels:warm_up_{planning,maps}) || true
    wait $! || true
    trap - EXIT
)

activate .venv
if is_stale package; then
    echo "Installing into $venv, and compiling. The first time takes a minute or two." >&2
    install_package
fi
