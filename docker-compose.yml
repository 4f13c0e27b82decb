services:
  quadmeter:
    build:
      context: .
      dockerfile: docker/Dockerfile
    ports:
      # Loopback only: the service has no access control.
      - "127.0.0.1:${QUADMETER_PORT:-8000}:8000"
    init: true
    restart: unless-stopped
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
