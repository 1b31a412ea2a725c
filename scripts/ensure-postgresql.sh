#!/bin/sh
# Make sure of PostgreSQL's server programs, from which the SQL tests start a private server.
# They are installed through apt; without apt, this says what to install.
set -eu

# Debian keeps them off the PATH.
present() {
    command -v initdb >/dev/null || ls /usr/lib/postgresql/*/bin/initdb >/dev/null 2>&1
}

if ! present && command -v apt-get >/dev/null; then
    sh "$(dirname "$0")/apt-install.sh" postgresql
fi
present || {
    echo "Install the PostgreSQL server, and put the folder of its initdb on the PATH." >&2
    exit 1
}
