# A firm's own project, which joins the market that `make up` started:
#   docker compose --file docker/firm/compose.yaml up

services:
  market-maker:
    # Put your own image and command here.
    image: emerald-sim:local
    pull_policy: never
    healthcheck: { disable: true }
    entrypoint: [python, /examples/market_maker.py, "http://exchange:8080"]
    init: true
    environment:
      # The token is for the control API alone. Orders (exchange:9001, exchange:9002) and feeds need none.
      EMERALD_TOKEN_FILE: /run/emerald/token
    volumes:
      - ../../examples:/examples:ro
      - token:/run/emerald:ro

networks:
  default:
    name: emerald-sim
    external: true

volumes:
  token:
    name: emerald-sim-token
    external: true
