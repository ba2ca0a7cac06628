# `make up` starts the exchange, its crowd and a feed watcher. docs/docker.md tells the rest.

x-container: &container
  image: emerald-sim:local
  pull_policy: never
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: json-file
    options: { max-size: 10m, max-file: "2" }

# A client finds the token by this variable, and a server by the one after it.
x-token: &token
  EMERALD_TOKEN_FILE: /run/emerald/token
  EMERALD_LISTEN__TOKEN_FILE: /run/emerald/token

x-server: &server
  <<: *container
  restart: unless-stopped
  stop_grace_period: 60s # for the last checkpoint
  depends_on:
    token: { condition: service_completed_successfully }

x-client: &client
  <<: *container
  restart: unless-stopped
  environment: *token
  volumes: ["token:/run/emerald:ro"]
  healthcheck: { disable: true } # the image's is the exchange's
  depends_on:
    exchange: { condition: service_healthy }

services:
  # Makes the control token, once. Everything waits for it, so it also builds the image.
  token:
    <<: *container
    build:
      context: ..
      dockerfile: docker/Dockerfile
      args:
        EMERALD_SIM_COMPILE: ${EMERALD_SIM_COMPILE:-1}
    entrypoint: [sh, -c]
    command:
      - test -s /run/emerald/token || python -c 'import secrets; print(secrets.token_hex(24))' > /run/emerald/token
    volumes: ["token:/run/emerald"]
    healthcheck: { disable: true }

  exchange:
    <<: *server
    environment:
      <<: *token
      EMERALD_FEEDS__MODE: ${FEEDS:-multicast}
      EMERALD_FEEDS__HOSTS: ${FEED_HOSTS:-host.docker.internal} # for unicast
    extra_hosts: ["host.docker.internal:host-gateway"]
    volumes: ["data:/data", "token:/run/emerald:ro"]
    # /v1/info names the host that the caller used, with these ports, so each keeps its number outside.
    ports:
      - 127.0.0.1:${CONTROL_PORT:-8080}:8080
      - 127.0.0.1:9001-9004:9001-9004
      - 127.0.0.1:9011-9014:9011-9014

  crowd:
    <<: *client
    command: [crowd, --target, "http://exchange:8080"]

  watcher:
    <<: *client
    command: [watch, ais, ctom, --target, "http://exchange:8080"]

  # Profile "load"

  load:
    <<: *client
    profiles: [load]
    restart: "no"
    command: load --target http://exchange:8080 ${LOAD_OPTIONS:-}

  # Profile "engines": a second market, whose underlyings are split between two engines.

  engine-0:
    <<: *server
    profiles: [engines]
    environment:
      <<: *token
      EMERALD_ENGINE__INDEX: "0"
      EMERALD_ENGINE__COUNT: "2"
      EMERALD_LISTEN__CONTROL: "8081"
      EMERALD_LISTEN__ORDERS: "9101"
      EMERALD_LISTEN__FIX: "9102"
      EMERALD_LISTEN__DROP_COPY: "9103"
      EMERALD_LISTEN__CLEARING: "9104"
      EMERALD_FEEDS__TOM: '{ a = "239.255.20.1:31001", b = "239.255.21.1:31101", recovery = 9111 }'
      EMERALD_FEEDS__CTOM: '{ a = "239.255.20.2:31002", b = "239.255.21.2:31102", recovery = 9112 }'
      EMERALD_FEEDS__AIS: '{ a = "239.255.20.3:31003", b = "239.255.21.3:31103", recovery = 9113 }'
      EMERALD_FEEDS__MOR: '{ a = "239.255.20.4:31004", b = "239.255.21.4:31104", recovery = 9114 }'
    volumes: ["data-0:/data", "token:/run/emerald:ro"]
    ports:
      - 127.0.0.1:8081:8081
      - 127.0.0.1:9101-9104:9101-9104
      - 127.0.0.1:9111-9114:9111-9114

  engine-1:
    <<: *server
    profiles: [engines]
    environment:
      <<: *token
      EMERALD_ENGINE__INDEX: "1"
      EMERALD_ENGINE__COUNT: "2"
      EMERALD_LISTEN__CONTROL: "8082"
      EMERALD_LISTEN__ORDERS: "9201"
      EMERALD_LISTEN__FIX: "9202"
      EMERALD_LISTEN__DROP_COPY: "9203"
      EMERALD_LISTEN__CLEARING: "9204"
      EMERALD_FEEDS__TOM: '{ a = "239.255.30.1:32001", b = "239.255.31.1:32101", recovery = 9211 }'
      EMERALD_FEEDS__CTOM: '{ a = "239.255.30.2:32002", b = "239.255.31.2:32102", recovery = 9212 }'
      EMERALD_FEEDS__AIS: '{ a = "239.255.30.3:32003", b = "239.255.31.3:32103", recovery = 9213 }'
      EMERALD_FEEDS__MOR: '{ a = "239.255.30.4:32004", b = "239.255.31.4:32104", recovery = 9214 }'
    volumes: ["data-1:/data", "token:/run/emerald:ro"]
    ports:
      - 127.0.0.1:8082:8082
      - 127.0.0.1:9201-9204:9201-9204
      - 127.0.0.1:9211-9214:9211-9214

  engines-crowd:
    <<: *client
    profiles: [engines]
    command: [crowd, --target, "http://engine-0:8081", --target, "http://engine-1:8082"]
    depends_on:
      engine-0: { condition: service_healthy }
      engine-1: { condition: service_healthy }

  # Profile "monitoring"

  prometheus:
    image: prom/prometheus:v3.5.0
    profiles: [monitoring]
    restart: unless-stopped
    volumes:
      - ./prometheus.yaml:/etc/prometheus/prometheus.yml:ro
      - metrics:/prometheus
      - token:/run/emerald:ro
    ports: ["127.0.0.1:9090:9090"]
    depends_on:
      token: { condition: service_completed_successfully }

  grafana:
    image: grafana/grafana:12.1.0
    profiles: [monitoring]
    restart: unless-stopped
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/emerald-sim.json
    volumes:
      - ./grafana/datasource.yaml:/etc/grafana/provisioning/datasources/emerald-sim.yaml:ro
      - ./grafana/provider.yaml:/etc/grafana/provisioning/dashboards/emerald-sim.yaml:ro
      - ./grafana/dashboard.json:/etc/grafana/dashboards/emerald-sim.json:ro
    ports: ["127.0.0.1:3000:3000"]
    depends_on: [prometheus]

# The network and the token have fixed names, by which a firm's own project joins: see firm/compose.yaml.
networks:
  default:
    name: emerald-sim

volumes:
  token:
    name: emerald-sim-token
  data:
  data-0:
  data-1:
  metrics:
