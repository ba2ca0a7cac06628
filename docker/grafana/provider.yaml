apiVersion: 1

providers:
  - name: emerald-sim
    type: file
    options:
      path: /etc/grafana/dashboards
