#!/bin/sh
# Builds and starts the stack, or brings it up to date. The first run makes its passwords.
set -eu
cd "$(dirname "$0")"

secret() { od -An -N24 -tx1 /dev/urandom | tr -d ' \n'; }

if [ ! -e .env ]; then
  (umask 077 && cat >.env) <<END
# The site file's name in ./site. Empty: the demo island.
SITE_FILE=
# The address of this machine on which the page and the setpoints are served.
HTTP_ADDRESS=127.0.0.1
HTTP_TOKEN=$(secret)
# For the user admin. These two are read at the first start only.
GRAFANA_PASSWORD=$(secret)
INFLUXDB_PASSWORD=$(secret)
END
fi

docker compose up --detach --build
echo "The plan is on port 8080 and Grafana on port 3000. Their passwords are in $PWD/.env."
