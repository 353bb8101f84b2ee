#!/bin/sh
# Starts the stack, or brings it up to date, and waits until it is healthy. The first run makes its
# passwords. It needs the internet only to build: the first time, and after the code has changed.
set -eu
cd "$(dirname "$0")"

secret() { od -An -N24 -tx1 /dev/urandom | tr -d ' \n'; }

if [ ! -s .env ]; then
  (umask 077 && cat >.env) <<END
# The site file's name in ./site. Empty: the demo island.
SITE_FILE=
# The address of this machine on which the page and the setpoints are served.
HTTP_ADDRESS=127.0.0.1
HTTP_TOKEN=$(secret)
# For the user admin. These two are read at the first start only.
GRAFANA_PASSWORD=$(secret)
INFLUXDB_PASSWORD=$(secret)
# 0.0.0.0 lets meters on other machines reach InfluxDB. ./meter-token.sh makes their token.
INFLUXDB_ADDRESS=127.0.0.1
# For mqtt.username in the site file, if the broker asks for a login.
MQTT_PASSWORD=
# For Grafana's alerts by mail. The host is such as mail.example.org:587.
SMTP_HOST=
SMTP_USER=
SMTP_PASSWORD=
SMTP_FROM=
# For a proxy to the internet, and the name in ./ca of its certificate authority's PEM file.
HTTPS_PROXY=
CA_FILE=
END
fi

if grep '^INFLUXDB_ADDRESS=.' .env | grep -Eqv "=[\"']?(127\.0\.0\.1|0\.0\.0\.0)"; then
  echo "Set INFLUXDB_ADDRESS in $PWD/.env to 127.0.0.1 or 0.0.0.0. On any other address," \
    "InfluxDB would stay down whenever Docker starts before the network." >&2
  exit 2
fi

# The containers run as other users, and InfluxDB runs a set-up script only if it is executable.
mkdir -p site ca
chmod -R a+rX site ca grafana influxdb || echo "The containers may not be able to read those." >&2
[ -x influxdb/make-tokens.sh ] || chmod a+x influxdb/make-tokens.sh

SOURCES=$(
  cd .. && find Dockerfile pyproject.toml constraints.txt scheduler -type f ! -name '*.pyc' \
    -exec cksum {} + | LC_ALL=C sort | cksum
)
export SOURCES
built=$(docker image inspect --format '{{.Config.Labels.sources}}' microgrid-scheduler 2>/dev/null) ||
  built=
status=0
if [ "$built" != "$SOURCES" ] && ! docker compose build scheduler; then
  echo "The build failed; it needs the internet. Starting the last build, if there is one." >&2
  status=1
fi

# By itself first, so that no trouble with the other two can keep it from planning.
docker compose up --detach --no-build scheduler
if ! docker compose up --detach --no-build --wait --wait-timeout 300; then
  echo "Not all is healthy. See \`docker compose ps\` and \`docker compose logs\` in $PWD." >&2
  exit 1
fi
echo "The plan is on port 8080 and Grafana on port 3000. Their passwords are in $PWD/.env."
exit $status
