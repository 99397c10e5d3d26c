# Part of .ci/platforms: CPython 3.14 from Debian sid, on sid's own C library. Nothing is emulated.
system=$here/system

step "$platform: Python and the libraries"
once "$system" unpack_debian "$system" amd64 sid python3.14 libpython3.14-dev libstdc++6
libraries=$system/usr/local/lib/python3.14/dist-packages
for_new=(--python-version 3.14 --platform manylinux_2_28_x86_64 --platform manylinux2014_x86_64 --no-compile)
install_libraries "$libraries" "${for_new[@]}" "${build_tools[@]}"
python=$system/usr/bin/python
shared=$system/usr/lib/x86_64-linux-gnu
printf '#!/bin/sh\nexec "%s" --library-path "%s" --argv0 "$0" "%s" "$@"\n' \
    "$shared/ld-linux-x86-64.so.2" "$shared" "${python}3.14" >"$python"
chmod +x "$python"

# The levels differ in nothing that Python sees, so one is enough.
level=baseline
grep -qw avx2 /proc/cpuinfo && level=avx2
CPPFLAGS="-idirafter $system/usr/include" FASTREL_BUILD_LEVELS=$level build_wheel "$python" cp314
"$tools/pip" install --target "$libraries" --upgrade --no-deps "${for_new[@]}" --platform linux_x86_64 "$wheel"
