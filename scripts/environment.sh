# Sourced by demo and test. Activates .venv, which holds an editable install of this checkout.
# It installs only when the messages or the packaging have changed.

source "$(dirname "${BASH_SOURCE[0]}")/venv.sh"

# The extras `test` and `lint`. Asking pip for '.[test,lint]' would generate the messages again.
install_tools() {
    is_stale tools || return 0
    echo "Installing the test tools." >&2
    requirements 'test|lint' >"$venv/tools.txt"
    install_with tools python -m pip install --requirement "$venv/tools.txt"
}

activate .venv
if is_stale package; then
    echo "Installing into $venv. The first time takes a few minutes." >&2
    install_with package python -m pip install --editable "$checkout"
fi
