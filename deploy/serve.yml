# `ullage serve` in one container, which is all that most fleets need. See docs/operations.md.
#   docker compose --env-file .env -f deploy/serve.yml up --build -d

services:
  ullage:
    image: ullage
    build: {context: .., dockerfile: deploy/Dockerfile}
    command: [serve, /network, --data, /data, --host, 0.0.0.0, --port, "8000"]
    environment:
      ULLAGE_TOKEN: ${ULLAGE_TOKEN:?put ULLAGE_TOKEN into .env; it signs you in}
    ports: ["127.0.0.1:8000:8000"]
    volumes: ["${ULLAGE_NETWORK:?put the full path of the network folder into .env}:/network:ro", "data:/data"]
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    init: true
    restart: unless-stopped
    stop_grace_period: 30s
    healthcheck:
      test: [CMD, python, -c, "import urllib.request; urllib.request.urlopen('http://127.0.0.1:8000/readyz', timeout=5)"]
      interval: 10s
      timeout: 10s
      retries: 6
      start_period: 60s

volumes:
  data:
