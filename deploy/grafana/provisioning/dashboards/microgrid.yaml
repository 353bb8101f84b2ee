apiVersion: 1

providers:
  - name: microgrid-scheduler
    type: file
    folder: Microgrid
    options:
      path: /etc/grafana/dashboards
