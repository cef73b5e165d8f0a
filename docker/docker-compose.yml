# Written by `twinhop compose`.
services:
  broker:
    image: twinhop:0.4.0
    init: true
    command:
    - python
    - -m
    - orchestrator.containers.broker
    environment:
      TWINHOP_BROKER: mqtt://127.0.0.1
      TWINHOP_RUN_ID: chain
      TWINHOP_TIMEOUT: '90'
      TWINHOP_SUPERVISED: '1'
      TWINHOP_SECRET_FILE: /run/twinhop/twinhop_secret
      TWINHOP_BROKER_PASSWORD_FILE: /run/twinhop/twinhop_broker_password
    volumes:
    - keys:/run/twinhop
    restart: on-failure:10
    build:
      context: ..
      dockerfile: docker/Dockerfile
  orchestrator:
    image: twinhop:0.4.0
    init: true
    command:
    - python
    - -m
    - orchestrator.containers.as_owner
    - /out
    - --
    - twinhop
    - orchestrate
    - --scheme=cof
    - --stages=3
    - --snr-db=20.0
    - --gamma=1.0
    - --block=16384
    - --effort=fast
    - --target-loss=0.01
    - --margin-db=0.0
    - --messages=100
    - --seed=0
    - --gain-error-db=0.0
    - --phase-error-deg=0.0
    - --fading=0.0
    - --leakage=0.0
    - --back-leakage=0.0
    - --air=ideal
    - --timeout=90.0
    - --channels=1
    - --out=/out
    user: '0'
    environment:
      TWINHOP_BROKER: mqtt://broker
      TWINHOP_RUN_ID: chain
      TWINHOP_TIMEOUT: '90'
      TWINHOP_SUPERVISED: '1'
      TWINHOP_SECRET_FILE: /run/twinhop/twinhop_secret
      TWINHOP_BROKER_PASSWORD_FILE: /run/twinhop/twinhop_broker_password
      TWINHOP_BIND: 0.0.0.0:5570
      TWINHOP_ADVERTISE: orchestrator
    volumes:
    - ./out:/out
    - .:/project:ro
    - keys:/run/twinhop:ro
    restart: 'no'
    depends_on:
    - broker
  channel:
    image: twinhop:0.4.0
    init: true
    command:
    - twinhop-channel
    environment:
      TWINHOP_BROKER: mqtt://broker
      TWINHOP_RUN_ID: chain
      TWINHOP_TIMEOUT: '90'
      TWINHOP_SUPERVISED: '1'
      TWINHOP_SECRET_FILE: /run/twinhop/twinhop_secret
      TWINHOP_BROKER_PASSWORD_FILE: /run/twinhop/twinhop_broker_password
      TWINHOP_BIND: 0.0.0.0:5570
      TWINHOP_ADVERTISE: channel
    volumes:
    - keys:/run/twinhop:ro
    restart: on-failure:10
    depends_on:
    - broker
  source:
    image: twinhop:0.4.0
    init: true
    command:
    - twinhop-node
    - source
    environment:
      TWINHOP_BROKER: mqtt://broker
      TWINHOP_RUN_ID: chain
      TWINHOP_TIMEOUT: '90'
      TWINHOP_SUPERVISED: '1'
      TWINHOP_SECRET_FILE: /run/twinhop/twinhop_secret
      TWINHOP_BROKER_PASSWORD_FILE: /run/twinhop/twinhop_broker_password
    volumes:
    - keys:/run/twinhop:ro
    restart: on-failure:10
    depends_on:
    - broker
  relay1a:
    image: twinhop:0.4.0
    init: true
    command:
    - twinhop-node
    - relay1a
    environment:
      TWINHOP_BROKER: mqtt://broker
      TWINHOP_RUN_ID: chain
      TWINHOP_TIMEOUT: '90'
      TWINHOP_SUPERVISED: '1'
      TWINHOP_SECRET_FILE: /run/twinhop/twinhop_secret
      TWINHOP_BROKER_PASSWORD_FILE: /run/twinhop/twinhop_broker_password
    volumes:
    - keys:/run/twinhop:ro
    restart: on-failure:10
    depends_on:
    - broker
  relay1b:
    image: twinhop:0.4.0
    init: true
    command:
    - twinhop-node
    - relay1b
    environment:
      TWINHOP_BROKER: mqtt://broker
      TWINHOP_RUN_ID: chain
      TWINHOP_TIMEOUT: '90'
      TWINHOP_SUPERVISED: '1'
      TWINHOP_SECRET_FILE: /run/twinhop/twinhop_secret
      TWINHOP_BROKER_PASSWORD_FILE: /run/twinhop/twinhop_broker_password
    volumes:
    - keys:/run/twinhop:ro
    restart: on-failure:10
    depends_on:
    - broker
  relay2a:
    image: twinhop:0.4.0
    init: true
    command:
    - twinhop-node
    - relay2a
    environment:
      TWINHOP_BROKER: mqtt://broker
      TWINHOP_RUN_ID: chain
      TWINHOP_TIMEOUT: '90'
      TWINHOP_SUPERVISED: '1'
      TWINHOP_SECRET_FILE: /run/twinhop/twinhop_secret
      TWINHOP_BROKER_PASSWORD_FILE: /run/twinhop/twinhop_broker_password
    volumes:
    - keys:/run/twinhop:ro
    restart: on-failure:10
    depends_on:
    - broker
  relay2b:
    image: twinhop:0.4.0
    init: true
    command:
    - twinhop-node
    - relay2b
    environment:
      TWINHOP_BROKER: mqtt://broker
      TWINHOP_RUN_ID: chain
      TWINHOP_TIMEOUT: '90'
      TWINHOP_SUPERVISED: '1'
      TWINHOP_SECRET_FILE: /run/twinhop/twinhop_secret
      TWINHOP_BROKER_PASSWORD_FILE: /run/twinhop/twinhop_broker_password
    volumes:
    - keys:/run/twinhop:ro
    restart: on-failure:10
    depends_on:
    - broker
  relay3a:
    image: twinhop:0.4.0
    init: true
    command:
    - twinhop-node
    - relay3a
    environment:
      TWINHOP_BROKER: mqtt://broker
      TWINHOP_RUN_ID: chain
      TWINHOP_TIMEOUT: '90'
      TWINHOP_SUPERVISED: '1'
      TWINHOP_SECRET_FILE: /run/twinhop/twinhop_secret
      TWINHOP_BROKER_PASSWORD_FILE: /run/twinhop/twinhop_broker_password
    volumes:
    - keys:/run/twinhop:ro
    restart: on-failure:10
    depends_on:
    - broker
  relay3b:
    image: twinhop:0.4.0
    init: true
    command:
    - twinhop-node
    - relay3b
    environment:
      TWINHOP_BROKER: mqtt://broker
      TWINHOP_RUN_ID: chain
      TWINHOP_TIMEOUT: '90'
      TWINHOP_SUPERVISED: '1'
      TWINHOP_SECRET_FILE: /run/twinhop/twinhop_secret
      TWINHOP_BROKER_PASSWORD_FILE: /run/twinhop/twinhop_broker_password
    volumes:
    - keys:/run/twinhop:ro
    restart: on-failure:10
    depends_on:
    - broker
  destination:
    image: twinhop:0.4.0
    init: true
    command:
    - twinhop-node
    - destination
    environment:
      TWINHOP_BROKER: mqtt://broker
      TWINHOP_RUN_ID: chain
      TWINHOP_TIMEOUT: '90'
      TWINHOP_SUPERVISED: '1'
      TWINHOP_SECRET_FILE: /run/twinhop/twinhop_secret
      TWINHOP_BROKER_PASSWORD_FILE: /run/twinhop/twinhop_broker_password
    volumes:
    - keys:/run/twinhop:ro
    restart: on-failure:10
    depends_on:
    - broker
volumes:
  keys: {}
networks:
  default:
    internal: true
