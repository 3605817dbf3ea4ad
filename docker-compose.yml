# The service with a broker, simulated plants, alerting and dashboards. See docs/deployment.md.
#
#   docker compose up                                 everything
#   NO_SIMULATORS=1 docker compose up                 for your plants
#   FDI_BROKER=mqtt://HOST:1883 docker compose up     for your plants, at your broker
#   docker compose run --rm secrets show              the tokens and passwords
name: fdi

x-lasting: &lasting
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: [no-new-privileges:true]
  logging: {driver: local}
  depends_on:
    secrets: {condition: service_completed_successfully}

x-probe: &probe
  interval: 15s
  timeout: 10s
  start_period: 1m

# With no profile asked for, Compose starts those named "". So either variable turns these off.
x-simulated: &simulated ["${FDI_BROKER:+off}${NO_SIMULATORS:+off}", simulators]

x-simulator: &simulator
  <<: *lasting
  profiles: *simulated
  build: .
  init: true
  environment:
    FDI_MQTT_USERNAME: fdi
    FDI_MQTT_PASSWORD_FILE: /secrets/mqtt-password
  volumes: [secrets:/secrets:ro]
  healthcheck: {disable: true}
  depends_on:
    mosquitto: {condition: service_healthy}
    fdi: {condition: service_healthy}

services:
  secrets:
    image: &mosquitto eclipse-mosquitto:2.0.22
    user: "0:0"
    entrypoint: [sh, /scripts/secrets.sh]
    command: [create]
    network_mode: none
    volumes:
      - ./deploy/secrets.sh:/scripts/secrets.sh:ro
      - secrets:/secrets

  mosquitto:
    <<: *lasting
    profiles: ["${FDI_BROKER:+off}", broker]
    image: *mosquitto
    user: "1883:1883"
    command: [mosquitto, -c, /mosquitto/config/mosquitto.conf]
    ports: ["${MQTT_ADDRESS:-127.0.0.1:1883}:1883"]
    volumes:
      - ./deploy/mosquitto:/mosquitto/config:ro
      - mosquitto:/mosquitto/data
      - secrets:/secrets:ro
    healthcheck:
      <<: *probe
      test: mosquitto_sub -h 127.0.0.1 -p 1883 -u fdi -P "$$(cat /secrets/mqtt-password)" -t fdi/service -E

  fdi:
    <<: *lasting
    build: .
    init: true
    environment:
      FDI_CONFIG: /etc/fdi/config.yaml
      FDI_READ_TOKEN_FILE: /secrets/read-token
      FDI_WRITE_TOKEN_FILE: /secrets/write-token
      FDI_BROKER_FILE: /secrets/broker
      FDI_BROKER: ${FDI_BROKER:-}  # beats the file
    ports: ["${HTTP_ADDRESS:-127.0.0.1:8000}:8000"]
    extra_hosts: [host.docker.internal:host-gateway]
    volumes:
      - ./deploy/fdi:/etc/fdi:ro
      - fdi:/var/lib/fdi
      - secrets:/secrets:ro
    stop_grace_period: 1m
    depends_on:
      secrets: {condition: service_completed_successfully}
      mosquitto: {condition: service_healthy, required: false}
      examples: {condition: service_completed_successfully, required: false}

  # Installs the simulated plants' monitors, and keeps one that has been changed since.
  examples:
    profiles: *simulated
    build: .
    entrypoint: [sh, -ec]
    command:
      - |
        cd /var/lib/fdi/monitors
        for plant in three-tank vehicle winding; do
          [ -s $$plant.yaml ] || fdi example $$plant > $$plant.yaml
        done
    network_mode: none
    volumes: [fdi:/var/lib/fdi]
    healthcheck: {disable: true}

  tanks:
    <<: *simulator
    command: >-
      simulate three-tank --to three-tank/tanks-1 --broker mosquitto:1883 --duration inf
      --fault ${TANKS_FAULT:-sensor:h1@120}

  car:
    <<: *simulator
    command: simulate vehicle --to vehicle/car-1 --broker mosquitto:1883 --duration inf

  winder:
    <<: *simulator
    command: simulate winding --to winding/winder-1 --broker mosquitto:1883 --duration inf

  prometheus:
    <<: *lasting
    image: prom/prometheus:v3.5.0
    user: "65534:65534"
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
      - --storage.tsdb.retention.time=30d
      - --storage.tsdb.retention.size=10GB
      - --web.listen-address=0.0.0.0:9090
      - --web.external-url=http://${PROMETHEUS_ADDRESS:-127.0.0.1:9090}
    ports: ["${PROMETHEUS_ADDRESS:-127.0.0.1:9090}:9090"]
    volumes:
      - ./deploy/prometheus:/etc/prometheus:ro
      - prometheus:/prometheus
      - secrets:/secrets:ro
    healthcheck:
      <<: *probe
      test: wget -q -O /dev/null http://127.0.0.1:9090/-/ready

  alertmanager:
    <<: *lasting
    image: prom/alertmanager:v0.28.1
    user: "65534:65534"
    command:
      - --config.file=/etc/alertmanager/alertmanager.yml
      - --storage.path=/alertmanager
      - --cluster.listen-address=
      - --web.listen-address=0.0.0.0:9093
      - --web.external-url=http://${ALERTMANAGER_ADDRESS:-127.0.0.1:9093}
    ports: ["${ALERTMANAGER_ADDRESS:-127.0.0.1:9093}:9093"]
    extra_hosts: [host.docker.internal:host-gateway]
    volumes:
      - ./deploy/alertmanager:/etc/alertmanager:ro
      - alertmanager:/alertmanager
    healthcheck:
      <<: *probe
      test: wget -q -O /dev/null http://127.0.0.1:9093/-/ready

  grafana:
    <<: *lasting
    image: grafana/grafana:12.1.0
    user: "472:0"
    environment:
      GF_SECURITY_ADMIN_PASSWORD__FILE: /secrets/grafana-password
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/fleet.json
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
      GF_ANALYTICS_CHECK_FOR_PLUGIN_UPDATES: "false"
      GF_PLUGINS_PREINSTALL_DISABLED: "true"
    ports: ["${GRAFANA_ADDRESS:-127.0.0.1:3000}:3000"]
    volumes:
      - ./deploy/grafana/datasources:/etc/grafana/provisioning/datasources:ro
      - ./deploy/grafana/providers:/etc/grafana/provisioning/dashboards:ro
      - ./deploy/grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana
      - secrets:/secrets:ro
    healthcheck:
      <<: *probe
      test: wget -q -O /dev/null http://127.0.0.1:3000/api/health

volumes:
  secrets:
  mosquitto:
  fdi:
  prometheus:
  alertmanager:
  grafana:
