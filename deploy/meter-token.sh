#!/bin/sh
# Prints a new InfluxDB token that can only write to the bucket `scheduler`, for one meter or logger.
# Usage: ./meter-token.sh NAME. Revoke it under that name in InfluxDB's page.
set -eu
cd "$(dirname "$0")"
name=${1:?give a name for the meter}

influx() { docker compose exec -T influxdb influx "$@"; }

buckets=$(influx bucket list --org plant --name scheduler --hide-headers)
bucket=$(printf '%s\n' "$buckets" | awk '{ print $1; exit }')
reply=$(influx auth create --json --org plant --description "$name" --write-bucket "$bucket")
token=$(printf '%s\n' "$reply" | sed -n 's/.*"token": *"\([^"]*\)".*/\1/p')
printf '%s\n' "${token:?InfluxDB gave no token}"
