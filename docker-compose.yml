# `docker compose up` serves the example at http://127.0.0.1:4000/graphql, on four databases.
# The servers ask for no password and are published on 127.0.0.1 only: they are for development.
# Each has its durable setting on, because a commit is only as safe as the writes it is made of.

x-health-timing: &health-timing
  interval: 3s
  timeout: 15s
  retries: 20
  start_period: 60s

x-postgres: &postgres
  image: postgres:15
  command: [postgres, -c, max_prepared_transactions=100, -c, max_connections=300]
  healthcheck:
    <<: *health-timing
    # Over TCP, which stays closed until the image has finished its first set-up.
    test: [CMD, pg_isready, --host=127.0.0.1, --username=postgres]

services:
  example:
    build: .
    depends_on:
      cassandra: { condition: service_healthy }
      mongodb: { condition: service_healthy }
      postgres: { condition: service_healthy }
      redis: { condition: service_healthy }
    environment:
      SALES_URL: postgres://postgres@postgres:5432/postgres
      CATALOG_URL: mongodb://mongodb:27017/catalog?replicaSet=rs
      ACTIVITY_URL: cassandra://cassandra:9042/activity?localDataCenter=datacenter1
      CARTS_URL: redis://redis:6379
    ports:
      - '127.0.0.1:${PORT:-4000}:4000'
    init: true
    healthcheck:
      <<: *health-timing
      test:
        [
          CMD,
          node,
          -e,
          "fetch('http://127.0.0.1:4000/readyz').then((r) => process.exit(r.ok ? 0 : 1))",
        ]

  postgres:
    <<: *postgres
    volumes:
      - postgres:/var/lib/postgresql/data
    environment:
      POSTGRES_HOST_AUTH_METHOD: trust
      POSTGRES_INITDB_ARGS: --locale-provider=icu --icu-locale=en-US
    ports:
      - '127.0.0.1:${POSTGRES_PORT:-5432}:5432'

  mongodb:
    image: mongo:6.0
    volumes:
      - mongodb:/data/db
    ports:
      - '127.0.0.1:${MONGODB_PORT:-27017}:27017'
    # From outside Compose, connect with directConnection=true.
    command: [mongod, --replSet, rs, --bind_ip_all, --wiredTigerCacheSizeGB, '0.5']
    healthcheck:
      <<: *health-timing
      # The first check also initiates the replica set.
      test:
        - CMD
        - mongosh
        - --quiet
        - --eval
        - >-
          if (!db.hello().setName) rs.initiate({ _id: 'rs', members: [{ _id: 0, host: 'mongodb:27017' }] });
          quit(db.hello().isWritablePrimary ? 0 : 1)

  cassandra:
    image: cassandra:5.0
    volumes:
      - cassandra:/var/lib/cassandra
    environment:
      MAX_HEAP_SIZE: 1G
      CASSANDRA_NUM_TOKENS: '1'
    ports:
      - '127.0.0.1:${CASSANDRA_PORT:-9042}:9042'
    # By default Cassandra acknowledges a write up to ten seconds before it is on disk.
    entrypoint:
      - bash
      - -c
      - >-
        sed -i -e 's/^commitlog_sync:.*/commitlog_sync: batch/' -e '/^commitlog_sync_period/d'
        /etc/cassandra/cassandra.yaml && exec docker-entrypoint.sh cassandra -f
    healthcheck:
      <<: *health-timing
      test: [CMD, cqlsh, -e, SELECT key FROM system.local]
      start_period: 180s

  redis:
    image: redis:7.0
    volumes:
      - redis:/data
    ports:
      - '127.0.0.1:${REDIS_PORT:-6379}:6379'
    command:
      [redis-server, --appendonly, 'yes', --appendfsync, always, --maxmemory-policy, noeviction]
    healthcheck:
      <<: *health-timing
      test: [CMD-SHELL, redis-cli ping | grep -q PONG]

  # The rest serve only the tests, which run each service as a project of its own, on free ports.

  postgres2:
    <<: *postgres
    profiles: [test]
    environment:
      POSTGRES_HOST_AUTH_METHOD: trust
      POSTGRES_INITDB_ARGS: --locale=C.UTF-8
    ports:
      - '127.0.0.1:${POSTGRES2_PORT:-5433}:5432'

  mariadb:
    image: mariadb:10.11
    profiles: [test]
    environment:
      MARIADB_ALLOW_EMPTY_ROOT_PASSWORD: '1'
      MARIADB_DATABASE: storeweave
    ports:
      - '127.0.0.1:${MARIADB_PORT:-3306}:3306'
    command: [mariadbd, --max-connections=300]
    healthcheck:
      <<: *health-timing
      test: [CMD, healthcheck.sh, --connect, --innodb_initialized]

  mongodb-standalone:
    image: mongo:6.0
    profiles: [test]
    ports:
      - '127.0.0.1:${MONGODB_STANDALONE_PORT:-27018}:27017'
    command: [mongod, --bind_ip_all, --wiredTigerCacheSizeGB, '0.5']
    healthcheck:
      <<: *health-timing
      test: [CMD, mongosh, --quiet, --eval, 'quit(db.hello().isWritablePrimary ? 0 : 1)']

  # Three nodes in one container, so that the address each announces is right both inside it and outside.
  redis-cluster:
    image: redis:7.0
    profiles: [test]
    environment:
      NODE1: ${REDIS_NODE1_PORT:-7001}
      NODE2: ${REDIS_NODE2_PORT:-7002}
      NODE3: ${REDIS_NODE3_PORT:-7003}
    ports:
      - '127.0.0.1:${REDIS_NODE1_PORT:-7001}:${REDIS_NODE1_PORT:-7001}'
      - '127.0.0.1:${REDIS_NODE2_PORT:-7002}:${REDIS_NODE2_PORT:-7002}'
      - '127.0.0.1:${REDIS_NODE3_PORT:-7003}:${REDIS_NODE3_PORT:-7003}'
    command:
      - bash
      - -c
      - |
        node() {
          mkdir -p $$1
          redis-server --dir $$1 --port $$1 --cluster-port $$2 --cluster-enabled yes --cluster-announce-ip 127.0.0.1 \
            --protected-mode no --appendonly yes --appendfsync always &
          until redis-cli -p $$1 ping | grep -q PONG; do sleep 0.1; done
          redis-cli -p $$1 cluster addslotsrange $$3 $$4
          redis-cli -p $$NODE1 cluster meet 127.0.0.1 $$1 $$2
        }
        node $$NODE1 7101 0 5460
        node $$NODE2 7102 5461 10922
        node $$NODE3 7103 10923 16383
        wait
    healthcheck:
      <<: *health-timing
      test:
        - CMD-SHELL
        - for port in $$NODE1 $$NODE2 $$NODE3; do redis-cli -p $$port cluster info | grep -q state:ok || exit 1; done

volumes:
  cassandra:
  mongodb:
  postgres:
  redis:
