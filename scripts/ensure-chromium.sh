#!/bin/sh
# Make sure of Chromium, in which the tests lay out the review's report, and of Pango, with which
# WeasyPrint sets its PDF.
# It is installed through apt; without apt, this says what to install.
set -eu

present() { command -v chromium >/dev/null; }

if ! present && command -v apt-get >/dev/null; then
    sh "$(dirname "$0")/apt-install.sh" chromium fonts-dejavu-core
fi
if command -v dpkg-query >/dev/null; then
    for name in libpangoft2-1.0-0 libharfbuzz-subset0; do
        dpkg-query -W -f '${Status}' "$name" 2>/dev/null | grep -q "ok installed" ||
            sh "$(dirname "$0")/apt-install.sh" "$name"
    done
fi
present || {
    echo "Install Chromium, and put it on the PATH as chromium." >&2
    exit 1
}
