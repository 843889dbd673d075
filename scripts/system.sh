#!/usr/bin/env bash
# Install the system packages that are missing, or print the command when we lack the rights.
# Usage: system.sh [test] [paraview] [calculix] [browser]
set -euo pipefail
source "$(dirname "$0")/common.sh"

debian=() fedora=()
libraries=$(PATH="$PATH:/sbin:/usr/sbin" ldconfig -p)

# need DEBIAN_PACKAGE FEDORA_PACKAGE CHECK...
need() {
    "${@:3}" >/dev/null 2>&1 || { debian+=("$1"); fedora+=("$2"); }
}
library() { [[ $libraries == *"$1 "* ]] || compgen -G "${CONDA_PREFIX:-/nonexistent}/lib/$1"; }
has_headers() { [ -f "$("$python" -c 'import sysconfig; print(sysconfig.get_path("include"))')/Python.h" ]; }
has_mesa() { compgen -G "/usr/lib/*/dri/*_dri.so" || compgen -G "/usr/lib64/dri/*_dri.so"; }
has_certificates() { [ -s /etc/ssl/certs/ca-certificates.crt ] || [ -s /etc/pki/tls/certs/ca-bundle.crt ]; }

if python=$(find_python); then
    name=$("$python" -c 'import sys; print("python%d.%d" % sys.version_info[:2])')
    need "$name-venv" "$name" "$python" -c 'import ensurepip'
    need "$name-dev" "$name-devel" has_headers
elif [ -z "${PYTHON:-}" ] && ! command -v python3 >/dev/null; then
    debian+=(python3 python3-venv python3-dev) fedora+=(python3 python3-devel)
elif [ -z "${PYTHON:-}" ] && command -v dnf >/dev/null; then
    fedora+=(python3.12 python3.12-devel)
else
    say "No Python 3.12 or later was found${PYTHON:+ at $PYTHON}. Install one, for example with pyenv, uv or conda,"
    say "and name it if it is not on PATH: make install PYTHON=/path/to/python3.12"
    exit 1
fi
need ca-certificates ca-certificates has_certificates

# dolfinx compiles its forms.
need gcc gcc command -v gcc
need libc6-dev glibc-devel test -f /usr/include/math.h

# The gmsh wheel links to these, even without a window.
need libglu1-mesa mesa-libGLU library libGLU.so.1
need libgl1 mesa-libGL library libGL.so.1
need libgomp1 libgomp library libgomp.so.1
need libxcursor1 libXcursor library libXcursor.so.1
need libxft2 libXft library libXft.so.2
need libxinerama1 libXinerama library libXinerama.so.1

# PyVista renders off screen through EGL.
need libegl1 mesa-libEGL library libEGL.so.1
need libgl1-mesa-dri mesa-dri-drivers has_mesa

for extra in "$@"; do
    case $extra in
    test)
        need gfortran gcc-gfortran command -v gfortran
        need git git command -v git
        ;;
    browser)
        need chromium chromium command -v chromium chromium-browser
        need poppler-utils poppler-utils command -v pdftotext
        ;;
    paraview) need python3-paraview paraview command -v pvpython ;;
    calculix)
        need gfortran gcc-gfortran command -v gfortran
        need make make command -v make
        need dpkg-dev dpkg-dev command -v dpkg-source
        need libarpack2-dev arpack-devel library libarpack.so
        need liblapack-dev lapack-devel library liblapack.so
        need libspooles-dev spooles-devel test -d /usr/include/spooles
        ;;
    *) say "Usage: system.sh [test] [paraview] [calculix] [browser]" && exit 2 ;;
    esac
done
[ "${#fedora[@]}" -gt 0 ] || exit 0

if command -v apt-get >/dev/null; then
    command="apt-get update && apt-get install -y --no-install-recommends ${debian[*]}"
elif command -v dnf >/dev/null; then
    command="dnf install -y ${fedora[*]}"
else
    say "Install your system's equivalents of these Debian packages, then try again: ${debian[*]}"
    exit 1
fi

say "Installing system packages: $command"
if [ "$(id -u)" -eq 0 ]; then
    DEBIAN_FRONTEND=noninteractive sh -c "$command"
elif sudo -n true 2>/dev/null; then
    sudo -n DEBIAN_FRONTEND=noninteractive sh -c "$command"
else
    say "That needs root. Run this, then try again:"
    say "    sudo sh -c '$command'"
    exit 1
fi
