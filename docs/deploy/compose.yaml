# A broker and a gateway for sensors on the network. List the patients in ward.toml, then in this folder:
#
#   LISTEN=0.0.0.0 docker compose up --build --detach     # without LISTEN, only this computer can connect
#   docker compose exec broker cat broker/logins/bed-3    # the password for that patient's devices
#   docker compose cp gateway:/var/lib/fogwatch ./copy    # the recordings, and the broker's files
name: fogwatch

x-fogwatch: &fogwatch
  build:
    context: ../..
    dockerfile: docs/deploy/Containerfile
  restart: unless-stopped
  stop_grace_period: 20s # to end open episodes and finish the recording
  cap_drop: [ALL]
  volumes:
    - ./ward.toml:/etc/fogwatch/ward.toml:ro
    - data:/var/lib/fogwatch

services:
  broker:
    <<: *fogwatch
    command: ["broker", "/etc/fogwatch/ward.toml", "--host", "0.0.0.0", "--folder", "/var/lib/fogwatch/broker"]
    ports:
      - "${LISTEN:-127.0.0.1}:1883:1883"
    healthcheck:
      test: ["CMD", "test", "-s", "/var/lib/fogwatch/broker/passwords"]
      interval: 5s
      start_period: 60s

  gateway:
    <<: *fogwatch
    command: ["run", "/etc/fogwatch/ward.toml"]
    depends_on:
      broker:
        condition: service_healthy

volumes:
  data:
