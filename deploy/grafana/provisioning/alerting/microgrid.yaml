# Grafana cannot be trusted to look ahead, so each rule reads the heartbeat, which is stamped now
# and says what is coming. docs/troubleshooting.md says what to do for each alert.
apiVersion: 1

groups:
  - orgId: 1
    name: Scheduler
    folder: Microgrid
    interval: 1m
    rules:
      - uid: microgrid-heartbeat
        title: No heartbeat
        condition: FIRING
        for: 0s
        noDataState: Alerting
        execErrState: Alerting
        labels: { severity: critical }
        annotations:
          summary: The scheduler has not reported for 15 minutes. Check that it and InfluxDB run.
        data:
          # Heartbeats per 5 minutes, over the last four such periods. Reading a week, with gaps
          # as 0, keeps a silent site in the answer while other sites go on reporting.
          - refId: QUERY
            datasourceUid: microgrid-influxdb
            relativeTimeRange: { from: 604800, to: 0 }
            model:
              refId: QUERY
              rawQuery: true
              resultFormat: time_series
              query: >-
                SELECT moving_average(count("hours_covered"), 4) FROM "heartbeat"
                WHERE $timeFilter GROUP BY time(5m), "site" fill(0)
          - &latest
            refId: LATEST
            datasourceUid: __expr__
            model: { refId: LATEST, type: reduce, reducer: last, expression: QUERY }
          - refId: FIRING
            datasourceUid: __expr__
            model:
              refId: FIRING
              type: threshold
              expression: LATEST
              conditions: [{ evaluator: { type: lt, params: [0.1] } }]

      - uid: microgrid-hours-planned
        title: Too few hours planned
        condition: FIRING
        for: 5m
        noDataState: NoData
        execErrState: Error
        labels: { severity: critical }
        annotations:
          summary: The plans are about to run out. The scheduler's page and log say why.
        data:
          - refId: QUERY
            datasourceUid: microgrid-influxdb
            relativeTimeRange: { from: 1200, to: 0 }
            model:
              refId: QUERY
              rawQuery: true
              resultFormat: time_series
              query: SELECT last("hours_spare") FROM "heartbeat" WHERE $timeFilter GROUP BY "site"
          - *latest
          - refId: FIRING
            datasourceUid: __expr__
            model:
              refId: FIRING
              type: threshold
              expression: LATEST
              # The daemon has taken off the hours that this site's settings call for.
              conditions: [{ evaluator: { type: lt, params: [0] } }]

      - uid: microgrid-shortfall
        title: Shortfall coming
        condition: FIRING
        for: 0s
        noDataState: NoData
        execErrState: Error
        labels: { severity: warning }
        annotations:
          summary: A coming step is short of power or reserve. The plan's warnings say when.
        data:
          - refId: QUERY
            datasourceUid: microgrid-influxdb
            relativeTimeRange: { from: 1200, to: 0 }
            model:
              refId: QUERY
              rawQuery: true
              resultFormat: time_series
              query: >-
                SELECT last("worst_shortfall_kw") FROM "heartbeat" WHERE $timeFilter GROUP BY "site"
          - *latest
          - refId: FIRING
            datasourceUid: __expr__
            model:
              refId: FIRING
              type: threshold
              expression: LATEST
              conditions: [{ evaluator: { type: gt, params: [0] } }]

      - uid: microgrid-fuel
        title: Fuel may not last
        condition: FIRING
        for: 0s
        noDataState: NoData
        execErrState: Error
        labels: { severity: warning }
        annotations:
          summary: In a bad year the tank will not reach its delivery. The page Outlook says more.
        data:
          - refId: QUERY
            datasourceUid: microgrid-influxdb
            relativeTimeRange: { from: 1200, to: 0 }
            model:
              refId: QUERY
              rawQuery: true
              resultFormat: time_series
              query: >-
                SELECT last("fuel_short") FROM "heartbeat" WHERE $timeFilter GROUP BY "site"
          - *latest
          - refId: FIRING
            datasourceUid: __expr__
            model:
              refId: FIRING
              type: threshold
              expression: LATEST
              conditions: [{ evaluator: { type: gt, params: [0] } }]

      - uid: microgrid-service
        title: Service due
        condition: FIRING
        for: 0s
        noDataState: NoData
        execErrState: Error
        labels: { severity: warning }
        annotations:
          summary: An engine's service is near or overdue. The scheduler's page says which.
        data:
          - refId: QUERY
            datasourceUid: microgrid-influxdb
            relativeTimeRange: { from: 1200, to: 0 }
            model:
              refId: QUERY
              rawQuery: true
              resultFormat: time_series
              query: >-
                SELECT last("services_due") FROM "heartbeat" WHERE $timeFilter GROUP BY "site"
          - *latest
          - refId: FIRING
            datasourceUid: __expr__
            model:
              refId: FIRING
              type: threshold
              expression: LATEST
              conditions: [{ evaluator: { type: gt, params: [0] } }]
