# Turns the service of docker-compose.yml into a cluster. See docs/cluster.md. In the top folder:
#
#   export COMPOSE_FILE=docker-compose.yml:deploy/cluster/compose.yml
#   docker compose up --scale worker=3
#
# Kafka is one node without TLS or copies, which only the other containers can reach.
name: fdi-cluster

x-lasting: &lasting
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: [no-new-privileges:true]
  logging: {driver: local}

x-role: &role
  <<: *lasting
  build:
    context: .
    args: {EXTRAS: cluster}
  init: true
  stop_grace_period: 1m
  depends_on:
    kafka: {condition: service_healthy}

x-settings: &settings
  FDI_CONFIG: /etc/fdi/config.yaml
  FDI_KAFKA: kafka:9092

services:
  kafka:
    <<: *lasting
    image: apache/kafka:4.1.0
    environment:
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_LISTENERS: PLAINTEXT://:9092,CONTROLLER://localhost:9093
      KAFKA_ADVERTISED_LISTENERS: PLAINTEXT://kafka:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
    volumes: [kafka:/var/lib/kafka/data]
    stop_grace_period: 1m
    healthcheck:
      test: /opt/kafka/bin/kafka-broker-api-versions.sh --bootstrap-server kafka:9092
      interval: 30s
      timeout: 30s
      start_period: 2m

  # The API keeps the service's name, port, tokens and monitors.
  fdi:
    build:
      args: {EXTRAS: cluster}
    command: [cluster, api]
    environment: *settings
    depends_on:
      kafka: {condition: service_healthy}

  bridge:
    <<: *role
    command: [cluster, bridge]
    environment:
      <<: *settings
      FDI_BROKER_FILE: /secrets/broker
      FDI_BROKER: ${FDI_BROKER:-}  # beats the file
    extra_hosts: [host.docker.internal:host-gateway]
    volumes:
      - ./deploy/fdi:/etc/fdi:ro
      - bridge:/var/lib/fdi
      - secrets:/secrets:ro
    healthcheck: {disable: true}
    depends_on:
      kafka: {condition: service_healthy}
      secrets: {condition: service_completed_successfully}

  # Its state is in Kafka, so it needs no volume.
  worker:
    <<: *role
    command: [cluster, worker]
    environment: *settings
    volumes: [./deploy/fdi:/etc/fdi:ro]
    healthcheck: {disable: true}
    deploy: {replicas: 2}

volumes:
  kafka:
  bridge:
