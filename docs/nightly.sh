#!/bin/sh
# Updates the store, then refits and forecasts. A good run prints nothing.
#
#   17 3 * * * /srv/quakes/nightly.sh /srv/quakes /full/path/to/quakecount
#
# Usage: nightly.sh FOLDER [QUAKECOUNT]
set -eu
cd "$1"
quakecount=${2:-quakecount}
export NUMBA_CACHE_DIR="${NUMBA_CACHE_DIR:-$PWD/kernels}"

"$quakecount" fetch --quiet
# Exit code 3 means that some pair failed. That gets a warning, and the forecast is still good.
"$quakecount" fit --quiet || [ $? -eq 3 ]
"$quakecount" forecast --quiet

# The next run replaces these results. A dated copy keeps what was said, and when.
mkdir -p archive
cp -R results "archive/$(date -u +%Y-%m-%dT%H%M%SZ)"
