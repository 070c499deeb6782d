# A trial set-up: a simulated garment, and a broker that only this machine can reach, without a login.
services:
  mosquitto:
    image: eclipse-mosquitto:2
    command: mosquitto -c /mosquitto-no-auth.conf
    ports: ["127.0.0.1:1883:1883"]
    restart: unless-stopped
  rtecg:
    build: {context: .., dockerfile: deploy/Dockerfile}
    # For a real box, use its serial:// address and add: devices: ["/dev/ttyUSB0"]
    command: ["run", "sim://garment", "--broker", "mqtt://mosquitto:1883", "--device", "garment"]
    depends_on: [mosquitto]
    volumes: ["state:/var/lib/rtecg"]
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    restart: unless-stopped
volumes:
  state:
