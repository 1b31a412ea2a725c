#!/bin/sh
# Install the Debian packages that the arguments name, through sudo if need be.
set -eu

as_root=""
if [ "$(id -u)" -ne 0 ]; then
    as_root=sudo
    command -v sudo >/dev/null || {
        echo "Run this as root: apt-get update && apt-get install" "$@" >&2
        exit 1
    }
fi
echo "Installing" "$@"
$as_root apt-get update -qq || echo "apt-get update failed; trying the lists at hand." >&2
$as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$@"
