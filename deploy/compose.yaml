# The scheduler, InfluxDB and Grafana. Start them with ./up.sh; docs/operations.md is the manual.
# It plans the demo island until SITE_FILE in .env names a site file in ./site.
name: microgrid

x-service: &service
  restart: unless-stopped
  stop_grace_period: 30s
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: json-file
    options: { max-size: 10m, max-file: "5" }

services:
  scheduler:
    <<: *service
    build:
      context: ..
      labels: { sources: "${SOURCES:-}" } # up.sh builds only when this has changed
    # Not a published port: Docker gives up on one whose address comes up late, as after a blackout,
    # but restarts a process that cannot listen yet. Modbus's `allow` also sees the true clients.
    network_mode: host
    init: true
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    environment:
      SCHEDULER_CONFIG: ${SITE_FILE:+/site/${SITE_FILE}}
      SCHEDULER_HTTP__HOST: ${HTTP_ADDRESS:-127.0.0.1}
      SCHEDULER_HTTP__TOKEN: ${HTTP_TOKEN:?run ./up.sh, which writes it to .env}
      SCHEDULER_INFLUXDB__URL: http://127.0.0.1:8086
      SCHEDULER_INFLUXDB__ORG: &org plant
      SCHEDULER_INFLUXDB__BUCKET: &bucket scheduler
      SCHEDULER_INFLUXDB__TOKEN_FILE: /run/influxdb/token
      SCHEDULER_MQTT__PASSWORD: ${MQTT_PASSWORD:-}
      REQUESTS_CA_BUNDLE: ${CA_FILE:+/ca/${CA_FILE}}
      <<: &proxy
        HTTPS_PROXY: ${HTTPS_PROXY:-}
        NO_PROXY: &direct influxdb,localhost,127.0.0.1${NO_PROXY:+,${NO_PROXY}}
        no_proxy: *direct
    volumes:
      - state:/var/lib/microgrid-scheduler
      - scheduler-token:/run/influxdb:ro
      - ./site:/site:ro
      - ./ca:/ca:ro
    # It does not depend on InfluxDB: it plans without one, and reads its token once that is made.

  influxdb:
    <<: *service
    image: influxdb:2.9.1
    environment:
      # The INIT settings and make-tokens.sh act on an empty volume only.
      DOCKER_INFLUXDB_INIT_MODE: setup
      DOCKER_INFLUXDB_INIT_USERNAME: admin
      DOCKER_INFLUXDB_INIT_PASSWORD: ${INFLUXDB_PASSWORD:?run ./up.sh, which writes it to .env}
      DOCKER_INFLUXDB_INIT_ORG: *org
      DOCKER_INFLUXDB_INIT_BUCKET: *bucket
      INFLUXD_REPORTING_DISABLED: "true"
    ports: ["${INFLUXDB_ADDRESS:-127.0.0.1}:8086:8086"]
    volumes:
      - influxdb-data:/var/lib/influxdb2
      - influxdb-config:/etc/influxdb2
      - scheduler-token:/tokens/scheduler
      - grafana-token:/tokens/grafana
      - ./influxdb:/docker-entrypoint-initdb.d:ro
    healthcheck:
      # Set-up runs on another port, so this passes only once the tokens are there.
      test: [CMD, influx, ping, --host, "http://127.0.0.1:8086"]
      interval: 10s
      timeout: 5s
      start_period: 2m

  grafana:
    <<: *service
    image: grafana/grafana:13.1.4
    cap_drop: [ALL]
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?run ./up.sh, which writes it to .env}
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/plan.json
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
      GF_ANALYTICS_CHECK_FOR_PLUGIN_UPDATES: "false"
      GF_NEWS_NEWS_FEED_ENABLED: "false"
      GF_PLUGINS_PREINSTALL_DISABLED: "true"
      GF_PLUGINS_PUBLIC_KEY_RETRIEVAL_DISABLED: "true"
      GF_SMTP_ENABLED: ${SMTP_HOST:+true}
      GF_SMTP_HOST: ${SMTP_HOST:-}
      GF_SMTP_USER: ${SMTP_USER:-}
      GF_SMTP_PASSWORD: ${SMTP_PASSWORD:-}
      GF_SMTP_FROM_ADDRESS: ${SMTP_FROM:-}
      SSL_CERT_FILE: ${CA_FILE:+/ca/${CA_FILE}}
      <<: *proxy
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - grafana-data:/var/lib/grafana
      - grafana-token:/run/influxdb:ro
      - ./ca:/ca:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro
      - ./grafana/provisioning/alerting:/etc/grafana/provisioning/alerting:ro
      - ./grafana/provisioning/dashboards:/etc/grafana/provisioning/dashboards:ro
      - ./grafana/provisioning/datasources:/etc/grafana/provisioning/datasources:ro
    depends_on:
      influxdb: { condition: service_healthy }
    healthcheck:
      test: [CMD, wget, -q, -Y, "off", -O, /dev/null, "http://127.0.0.1:3000/api/health"]
      interval: 10s
      timeout: 5s
      start_period: 2m

volumes:
  state:
  influxdb-data:
  influxdb-config:
  grafana-data:
  scheduler-token:
  grafana-token:
