global:
  scrape_interval: 5s

scrape_configs:
  - job_name: emerald-sim
    authorization:
      credentials_file: /run/emerald/token
    static_configs:
      # The last two are down unless the profile "engines" runs.
      - targets: ["exchange:8080", "engine-0:8081", "engine-1:8082"]
