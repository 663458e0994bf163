# A whole cluster on one machine, driven by the simulator. See docs/cluster.md.
#   echo ULLAGE_TOKEN=$(openssl rand -hex 24) > .env; docker compose up --build
# The dashboard is at http://127.0.0.1:8000, Grafana at :3000, Prometheus at :9090 and Alertmanager at :9093.

x-ullage: &ullage
  image: ullage
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  init: true
  restart: unless-stopped
  stop_grace_period: 30s

x-cluster: &cluster
  ULLAGE_KAFKA: kafka:19092
  ULLAGE_REDIS: redis://redis:6379/0
  ULLAGE_PARTITIONS: "12"

x-token: &token
  ULLAGE_TOKEN: ${ULLAGE_TOKEN:?set ULLAGE_TOKEN to a long random text; it signs you in}

x-health: &health
  test: [CMD, python, -c, "import urllib.request; urllib.request.urlopen('http://127.0.0.1:8000/readyz', timeout=5)"]
  interval: 10s
  timeout: 10s
  retries: 6
  start_period: 120s

x-worker: &worker
  <<: *ullage
  environment: *cluster
  healthcheck: *health
  depends_on: &servers
    kafka: {condition: service_healthy}
    redis: {condition: service_healthy}
    network: {condition: service_completed_successfully}

services:
  kafka:
    image: apache/kafka:4.2.0
    restart: unless-stopped
    environment:
      CLUSTER_ID: dWxsYWdlLWNvbXBvc2UtMQ
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_INTER_BROKER_LISTENER_NAME: INSIDE
      KAFKA_LISTENERS: INSIDE://:19092,OUTSIDE://:9092,CONTROLLER://localhost:9093
      KAFKA_ADVERTISED_LISTENERS: INSIDE://kafka:19092,OUTSIDE://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: INSIDE:PLAINTEXT,OUTSIDE:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: "0"
      # With no replica to fall back on, only the disk keeps an accepted event through a power cut.
      KAFKA_LOG_FLUSH_INTERVAL_MESSAGES: "1"
    ports: ["127.0.0.1:9092:9092"]
    volumes: ["kafka:/var/lib/kafka/data"]
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-broker-api-versions.sh, --bootstrap-server, "localhost:19092"]
      interval: 20s
      timeout: 20s
      retries: 6
      start_period: 60s

  redis:
    image: redis:7.4
    restart: unless-stopped
    command: [redis-server, --appendonly, "yes", --maxmemory-policy, noeviction]
    volumes: ["redis:/data"]
    healthcheck:
      test: [CMD-SHELL, "redis-cli ping | grep PONG"]
      interval: 5s
      timeout: 5s
      retries: 60

  # The archive. Like Redis, it has no password and no port outside this file's own network.
  postgres:
    image: postgres:17
    restart: unless-stopped
    environment:
      POSTGRES_USER: ullage
      POSTGRES_HOST_AUTH_METHOD: trust
    volumes: ["postgres:/var/lib/postgresql/data"]
    healthcheck:
      test: [CMD, pg_isready, -h, 127.0.0.1, -U, ullage]
      interval: 5s
      timeout: 5s
      retries: 60

  # Builds the image, and writes a scenario's network folder the first time.
  network:
    <<: *ullage
    build: {context: ., dockerfile: deploy/Dockerfile}
    restart: "no"
    entrypoint: [sh, -c]
    command: ["test -d /network/fleet || ullage init /network/fleet --scenario fuel"]
    volumes: ["network:/network"]

  estimation:
    <<: *worker
    command: [run, estimation, --host, 0.0.0.0, --port, "8000"]

  tracking:
    <<: *worker
    command: [run, tracking, --host, 0.0.0.0, --port, "8000"]

  routing:
    <<: *worker
    command: [run, routing, --host, 0.0.0.0, --port, "8000"]

  allocation:
    <<: *worker
    command: [run, allocation, --host, 0.0.0.0, --port, "8000"]

  gateway:
    <<: *ullage
    # The simulator sets the time. For real tanks, remove the volumes, `--clock events` and the simulator.
    command: [run, gateway, /network/fleet, --host, 0.0.0.0, --port, "8000", --clock, events]
    environment:
      <<: [*cluster, *token]
      ULLAGE_POSTGRES: postgresql://ullage@postgres/ullage
    ports: ["127.0.0.1:8000:8000"]
    volumes: ["network:/network:ro"]
    healthcheck: *health
    depends_on:
      <<: *servers
      postgres: {condition: service_healthy}

  simulator:
    <<: *ullage
    command: [run, simulator, /network/fleet, --url, "http://gateway:8000", --speed, "600"]
    environment: *token
    volumes: ["network:/network:ro"]
    depends_on:
      gateway: {condition: service_healthy}

  prometheus:
    image: prom/prometheus:v3.5.0
    restart: unless-stopped
    ports: ["127.0.0.1:9090:9090"]
    volumes: ["./deploy/prometheus:/etc/prometheus:ro", "prometheus:/prometheus"]
    healthcheck:
      test: [CMD, wget, -q, --spider, "http://127.0.0.1:9090/-/ready"]
      interval: 10s
      timeout: 5s
      retries: 6

  alertmanager:
    image: prom/alertmanager:v0.28.1
    restart: unless-stopped
    ports: ["127.0.0.1:9093:9093"]
    volumes: ["./deploy/prometheus/alertmanager.yml:/etc/alertmanager/alertmanager.yml:ro", "alertmanager:/alertmanager"]
    healthcheck:
      test: [CMD, wget, -q, --spider, "http://127.0.0.1:9093/-/ready"]
      interval: 10s
      timeout: 5s
      retries: 6

  grafana:
    image: grafana/grafana:12.1.0
    restart: unless-stopped
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_SECURITY_ADMIN_PASSWORD: ${ULLAGE_TOKEN:?set ULLAGE_TOKEN to a long random text; it signs you in}
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/ullage/dashboards/ullage.json
      GF_ANALYTICS_REPORTING_ENABLED: "false"
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./deploy/grafana/provisioning:/etc/grafana/provisioning:ro
      - ./deploy/grafana/dashboards:/etc/ullage/dashboards:ro
      - grafana:/var/lib/grafana
    healthcheck:
      test: [CMD, wget, -q, --spider, "http://127.0.0.1:3000/api/health"]
      interval: 10s
      timeout: 5s
      retries: 12
    depends_on:
      prometheus: {condition: service_healthy}

volumes:
  kafka:
  redis:
  postgres:
  network:
  prometheus:
  alertmanager:
  grafana:
