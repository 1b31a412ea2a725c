#!/bin/sh
# Make sure of Chromium, in which the tests lay out the review's report.
# It is installed through apt; without apt, this says what to install.
set -eu

present() { command -v chromium >/dev/null; }

if ! present && command -v apt-get >/dev/null; then
    sh "$(dirname "$0")/apt-install.sh" chromium fonts-dejavu-core
fi
present || {
    echo "Install Chromium, and put it on the PATH as chromium." >&2
    exit 1
}
