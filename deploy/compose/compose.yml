# Six sites on one machine, to try the production layout. docs/operating/deployment.md has the commands.
x-confined:
  &confined # The keys are readable by their owner alone, so the containers run as that user.
  user: ${OWNER:?set OWNER to the uid and gid that own ./cluster}
  read_only: true
  cap_drop: [ALL]
  security_opt: ['no-new-privileges:true']
  restart: unless-stopped

x-broker: &broker
  <<: *confined
  image: ${NATS_IMAGE:-nats:2.14-alpine}
  working_dir: /broker
  command: [nats-server, -c, nats-server.conf]

x-replica: &replica
  <<: *confined
  image: fastbft
  # A replica that has left the cluster exits with 0, and should stay down.
  restart: on-failure
  tmpfs: [/tmp]
  healthcheck:
    test:
      - CMD
      - node
      - -e
      # Without spaces, at which podman would split it.
      - "fetch('http://127.0.0.1:9464/readyz').then((answer)=>process.exit(answer.ok?0:1))"
    interval: 10s

services:
  broker-0:
    <<: *broker
    volumes: ['./cluster/hosts/0/broker:/broker:ro']
  replica-0:
    <<: *replica
    command: [replica, --id=0, --wait-for-broker, --metrics-host=0.0.0.0, --metrics-port=9464]
    volumes: ['./cluster/hosts/0:/cluster']
    depends_on: [broker-0]
  broker-1:
    <<: *broker
    volumes: ['./cluster/hosts/1/broker:/broker:ro']
  replica-1:
    <<: *replica
    command: [replica, --id=1, --wait-for-broker, --metrics-host=0.0.0.0, --metrics-port=9464]
    volumes: ['./cluster/hosts/1:/cluster']
    depends_on: [broker-1]
  broker-2:
    <<: *broker
    volumes: ['./cluster/hosts/2/broker:/broker:ro']
  replica-2:
    <<: *replica
    command: [replica, --id=2, --wait-for-broker, --metrics-host=0.0.0.0, --metrics-port=9464]
    volumes: ['./cluster/hosts/2:/cluster']
    depends_on: [broker-2]
  broker-3:
    <<: *broker
    volumes: ['./cluster/hosts/3/broker:/broker:ro']
  replica-3:
    <<: *replica
    command: [replica, --id=3, --wait-for-broker, --metrics-host=0.0.0.0, --metrics-port=9464]
    volumes: ['./cluster/hosts/3:/cluster']
    depends_on: [broker-3]
  broker-4:
    <<: *broker
    volumes: ['./cluster/hosts/4/broker:/broker:ro']
  replica-4:
    <<: *replica
    command: [replica, --id=4, --wait-for-broker, --metrics-host=0.0.0.0, --metrics-port=9464]
    volumes: ['./cluster/hosts/4:/cluster']
    depends_on: [broker-4]
  broker-5:
    <<: *broker
    volumes: ['./cluster/hosts/5/broker:/broker:ro']
  replica-5:
    <<: *replica
    command: [replica, --id=5, --wait-for-broker, --metrics-host=0.0.0.0, --metrics-port=9464]
    volumes: ['./cluster/hosts/5:/cluster']
    depends_on: [broker-5]

  gateway:
    <<: *confined
    image: fastbft
    command: [gateway, --host=0.0.0.0, --port=4270]
    environment:
      FASTBFT_TOKEN: ${TOKEN:?set TOKEN to the secret that HTTP callers must show}
    volumes:
      # A bundle's public files, and none of its keys. MACHINE is the name of the machine's file.
      # The key-value machine has none, and since a mount cannot be left out, it gets a spare one.
      # SITE is any present site's id.
      - ./cluster/hosts/${SITE:-0}/cluster.json:/cluster/cluster.json:ro
      - ./cluster/hosts/${SITE:-0}/${MACHINE:-cluster.json}:/cluster/${MACHINE:-unused}:ro
      - ./cluster/clients/gateway.json:/cluster/clients/gateway.json:ro
    ports: ['127.0.0.1:4270:4270']
    depends_on: ['broker-${SITE:-0}']

  prometheus:
    image: ${PROMETHEUS_IMAGE:-prom/prometheus:v3.5.0}
    restart: unless-stopped
    volumes:
      - ../prometheus:/etc/prometheus:ro
      - prometheus:/prometheus
    ports: ['127.0.0.1:9090:9090']

  grafana:
    image: ${GRAFANA_IMAGE:-grafana/grafana:12.1.0}
    restart: unless-stopped
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: 'true'
      GF_SECURITY_ADMIN_PASSWORD: ${TOKEN}
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/fastbft.json
    volumes:
      - ../grafana/dashboard.json:/etc/grafana/dashboards/fastbft.json:ro
      - ../grafana/datasource.yml:/etc/grafana/provisioning/datasources/fastbft.yml:ro
    ports: ['127.0.0.1:3000:3000']

volumes:
  prometheus:
