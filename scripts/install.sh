#!/bin/sh
# Builds .venv, or brings it up to date. `make install` runs it from the top of the checkout.
set -eu

# It is run rather than read by name, because a pyenv shim exists even where it cannot start.
suits() {
    "$1" -c 'import sys; sys.exit(sys.version_info < (3, 12))' 2>/dev/null
}

find_python() {
    for candidate in python3 python3.12 python3.13 python3.14 python \
        "${PYENV_ROOT:-${HOME:-}/.pyenv}"/versions/3.*/bin/python; do
        if suits "$candidate"; then
            echo "$candidate"
            return
        fi
    done
}

if [ -z "${PYTHON:-}" ] && suits .venv/bin/python && [ -x .venv/bin/pip ]; then
    .venv/bin/python scripts/check_system.py
else
    python=${PYTHON:-$(find_python)}
    if ! suits "$python"; then
        cat >&2 <<END
Error: Perfora needs Python 3.12 or newer, and found none${PYTHON:+ at $PYTHON}.
  Debian 13, Ubuntu 24.04:  sudo apt-get install python3 python3-venv python3-dev
  Older systems:            pyenv install 3.12
  To name one:              make install PYTHON=/path/to/python3.12
END
        exit 1
    fi
    "$python" scripts/check_system.py
    echo "Building .venv with $("$python" --version)"
    "$python" -m venv --clear .venv
fi

echo "Installing the packages, which take about 2 GB"
.venv/bin/python -m pip install --quiet --disable-pip-version-check \
    --constraint constraints.txt --editable '.[dev]'
echo "Compiling the kernels"
.venv/bin/python scripts/warm_caches.py 2
echo "Done. To use the perfora command: source .venv/bin/activate"
