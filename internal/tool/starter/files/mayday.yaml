# Settings of `mayday serve --config mayday.yaml`. `mayday serve --help` lists them all.
# Paths are relative to this file.
directory: directory.yaml
policy: policy

hook_listen: 127.0.0.1:8081
api_listen: 127.0.0.1:8080
floor_listen: 127.0.0.1:8082

# Each link below is off until it is set. Without Redis, a restart forgets every emergency.
# The addresses are the defaults of the files for Kamailio and FreeSWITCH. For others, and
# for matching secrets, see `mayday init --core`.

#redis: redis://127.0.0.1:6379

#sip:
#  proxy: [127.0.0.1:5060]
#  local_ip: 127.0.0.3
#  identity: sip:mayday@mc.example

#freeswitch:
#  esl: [127.0.0.1:8021]
#  sip: [127.0.0.2:5080]
#  password_file: esl-password

#rx:
#  peers: [127.0.0.1:3868]
#  origin_host: mayday1.mc.example
#  origin_realm: mc.example
#  destination_realm: epc.example
