# A kiosk: one machine, whose own browser opens http://127.0.0.1:8000/site/.
#
#   docker compose --file deploy/compose.yaml up --detach
name: kiosk

services:
  lipwise:
    image: lipwise
    pull_policy: build # or `up` would go on using the image of an older checkout
    build:
      context: ..
      target: cpu
    # On the host's own loopback, the server needs no key and still refuses other sites' pages.
    network_mode: host
    environment:
      LIPWISE_HOST: 127.0.0.1
      LIPWISE_GRAMMAR: /site/menus/tickets.yaml
      LIPWISE_GRAMMARS: /site/menus
      LIPWISE_SITE: /site
      LIPWISE_WORKERS: "1" # one talker needs a fraction of a core
      LIPWISE_MAX_UPLOAD_MB: "50"
      LIPWISE_MAX_UPLOADS: "4"
      LIPWISE_DRAIN_TIMEOUT: "5"
    volumes:
      - ../examples/kiosk:/site:ro
    read_only: true
    tmpfs:
      - /tmp:size=256m,mode=1777
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    mem_limit: 2g
    restart: unless-stopped
    stop_grace_period: 15s
    logging:
      driver: local # which rotates
