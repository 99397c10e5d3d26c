# Part of .ci/platforms: Debian's CPython 3.11 for arm64, under qemu.
need_packages qemu-user gcc-aarch64-linux-gnu libc6-dev-arm64-cross
system=$here/system

step "$platform: Python and the libraries"
once "$system" unpack_debian "$system" arm64 bookworm python3.11 libpython3.11-dev libstdc++6
libraries=$system/usr/local/lib/python3.11/dist-packages
for_arm=(--python-version 3.11 --platform manylinux_2_28_aarch64 --platform manylinux2014_aarch64)
install_libraries "$libraries" "${for_arm[@]}"
# With -0 this script is sys.executable, so workers run under qemu too. A Neoverse N1 has NEON, and
# not the SVE that is slow to emulate.
python=$system/usr/bin/python
printf '#!/bin/sh\nexec qemu-aarch64 -cpu neoverse-n1 -L "%s" -0 "$0" "%s" "$@"\n' "$system" "${python}3.11" >"$python"
chmod +x "$python"

_PYTHON_HOST_PLATFORM=linux-aarch64 CC=aarch64-linux-gnu-gcc LDSHARED="aarch64-linux-gnu-gcc -shared" \
    CPPFLAGS="-I$system/usr/include/python3.11 -idirafter $system/usr/include" FASTREL_BUILD_REPORT=1 \
    SETUPTOOLS_EXT_SUFFIX=.cpython-311-aarch64-linux-gnu.so build_wheel "$tools/python" cp311
step "The lane loops"
_PYTHON_HOST_PLATFORM=linux-aarch64 "$tools/python" tools/check_lanes.py --built || failed=1
"$tools/pip" install --target "$libraries" --upgrade --no-deps "${for_arm[@]}" --platform linux_aarch64 "$wheel"
