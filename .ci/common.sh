# Shared by .ci/run and .ci/release.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."
root=$PWD
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
export PIP_DISABLE_PIP_VERSION_CHECK=1 PIP_QUIET=1

step() { printf '\n== %s (%d s)\n' "$1" "$SECONDS"; }

# Install the Debian packages that are missing.
need_packages() {
    command -v dpkg >/dev/null || return 0
    dpkg -s "$@" >/dev/null 2>&1 && return 0
    local sudo=; [ "$(id -u)" = 0 ] || sudo=sudo
    $sudo apt-get update -qq
    DEBIAN_FRONTEND=noninteractive $sudo apt-get install -y -qq "$@" >/dev/null
}

# install_new PYTHON FOLDER PIP_ARGUMENT...: a new environment with just that in it.
install_new() {
    "$1" -m venv "$2"
    "$2/bin/pip" install "${@:3}"
}

# Run the main job outside the checkout, and compare it with the reference value (CoV 0.42%).
main_job() {
    (cd "$scratch" && "$@" -m fastrel first-passage --rule rectangle --one-sided --seed 1 --json) |
        python3 -c '
import json, sys
pf = json.load(sys.stdin)["pf"]
print("pf =", pf)
sys.exit(abs(pf / 4.432e-5 - 1) > 0.045)'
}
