#!/bin/sh
# Run once by the InfluxDB image, after its set-up. The scheduler and Grafana each get a token for
# the one bucket, in a volume that the other cannot see. The admin token stays in this container.
set -eu
folder=${1:-/tokens}
bucket=$DOCKER_INFLUXDB_INIT_BUCKET_ID

make_token() {
  holder=$1
  shift
  reply=$(influx auth create --json --org "$DOCKER_INFLUXDB_INIT_ORG" --description "$holder" "$@")
  token=$(printf '%s\n' "$reply" | sed -n 's/.*"token": *"\([^"]*\)".*/\1/p')
  printf '%s\n' "${token:?InfluxDB gave no token for $holder}" >"$folder/$holder/token"
  chmod 644 "$folder/$holder/token" # its holder runs as another user
}

make_token scheduler --read-bucket "$bucket" --write-bucket "$bucket"
make_token grafana --read-bucket "$bucket"
