# Two replicas and a Redis, on a host that also runs Kamailio. See docs/install.md.
#
# They use the host's network, because the proxy knows Mayday by its source address,
# and Mayday knows a handset's floor packets by theirs.

x-replica: &replica
  image: mayday
  build: ../..
  network_mode: host
  restart: always
  stop_grace_period: 45s
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  volumes: ["${SITE:?set SITE to the folder that mayday init wrote}:/etc/mayday:ro"]
  depends_on: [redis]

services:
  mayday1:
    <<: *replica
    environment:
      MAYDAY_CONFIG: /etc/mayday/mayday.yaml
      MAYDAY_REDIS: redis://127.0.0.1:6379
      MAYDAY_REPLICA: mayday1
      MAYDAY_API_LISTEN: 127.0.0.1:8080
      MAYDAY_HOOK_LISTEN: 127.0.0.1:8081
      MAYDAY_FLOOR_LISTEN: ":8082"
      MAYDAY_FLOOR_ADVERTISE: ${FLOOR_IP:?set FLOOR_IP to the address at which handsets reach this host}
      MAYDAY_RX_ORIGIN_HOST: mayday1.${DIAMETER_DOMAIN:-mc.example}
      MAYDAY_MB2C_ORIGIN_HOST: mayday1-mb2.${DIAMETER_DOMAIN:-mc.example}

  mayday2:
    <<: *replica
    environment:
      MAYDAY_CONFIG: /etc/mayday/mayday.yaml
      MAYDAY_REDIS: redis://127.0.0.1:6379
      MAYDAY_REPLICA: mayday2
      MAYDAY_API_LISTEN: 127.0.0.1:8090
      MAYDAY_HOOK_LISTEN: 127.0.0.1:8091
      MAYDAY_FLOOR_LISTEN: ":8092"
      MAYDAY_FLOOR_ADVERTISE: ${FLOOR_IP}
      MAYDAY_RX_ORIGIN_HOST: mayday2.${DIAMETER_DOMAIN:-mc.example}
      MAYDAY_MB2C_ORIGIN_HOST: mayday2-mb2.${DIAMETER_DOMAIN:-mc.example}

  redis:
    image: redis:7.0
    command: [redis-server, /etc/redis/mayday.conf, --bind, 127.0.0.1, --dir, /data]
    network_mode: host
    restart: always
    volumes:
      - ../redis/mayday.conf:/etc/redis/mayday.conf:ro
      - redis:/data

volumes:
  redis: {}
