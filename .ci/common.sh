# Shared by the scripts in this folder.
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
    DEBIAN_FRONTEND=noninteractive $sudo apt-get install -y -qq --no-install-recommends --no-remove "$@" >/dev/null
}

# install_new PYTHON FOLDER PIP_ARGUMENT...: a new environment with just that in it.
install_new() {
    "$1" -m venv "$2"
    "$2/bin/pip" install "${@:3}"
}

supported_pythons() { sed -nE 's/.*Programming Language :: Python :: (3\.[0-9]+).*/\1/p' pyproject.toml; }

# Print a working interpreter of this version: from the PATH, pyenv or uv. A shim may not run.
find_python() {
    local candidate
    for candidate in "python$1" "${PYENV_ROOT:-$HOME/.pyenv}"/versions/"$1".*/bin/python \
        "$(uv python find --no-python-downloads "$1" 2>/dev/null || true)"; do
        "$candidate" -c '
import ensurepip, os, sys, sysconfig
headers = os.path.exists(os.path.join(sysconfig.get_path("include"), "Python.h"))
sys.exit(not headers or "%d.%d" % sys.version_info[:2] != sys.argv[1])' "$1" 2>/dev/null &&
            { echo "$candidate"; return; }
    done
    return 1
}

# build_wheel PYTHON TAG: with the build tools that it has, for the Python of that tag. Sets $wheel.
build_wheel() {
    step "The wheel for $2"
    "$1" -m build --wheel --no-isolation --skip-dependency-check --outdir "$scratch/built" \
        >"$scratch/build.log" 2>&1 || { tail -50 "$scratch/build.log"; exit 1; }
    wheel=dist/$("$1" -m wheel tags --remove --python-tag "$2" --abi-tag "$2" "$scratch"/built/*.whl)
    mkdir -p dist && mv -v "$scratch"/built/*.whl "$wheel"
}

# Run the main job outside the checkout, in continuous time and as Lee & Ok stepped it, and compare
# it with the reference values (CoV 0.14% and 0.42%).
main_job() {
    passage_near 9.826e-5 "$@" -m fastrel first-passage --cov 0 --limit 0.0433
    passage_near 4.432e-5 "$@" -m fastrel first-passage --dt 0.02 --rule rectangle --one-sided
}

# passage_near PF COMMAND...
passage_near() {
    (cd "$scratch" && "${@:2}" --seed 1 --json) |
        python3 -c '
import json, sys
pf = json.load(sys.stdin)["pf"]
print("pf =", pf)
sys.exit(abs(pf / float(sys.argv[1]) - 1) > 0.045)' "$1"
}
