apiVersion: 1

datasources:
  - name: InfluxDB
    uid: microgrid-influxdb
    type: influxdb
    access: proxy
    url: http://influxdb:8086
    isDefault: true
    editable: false
    jsonData:
      version: InfluxQL
      dbName: scheduler
      httpMode: GET
      httpHeaderName1: Authorization
    secureJsonData:
      # Read-only; deploy/influxdb/make-tokens.sh makes it.
      httpHeaderValue1: Token $__file{/run/influxdb/token}
