# Settings of `mayday serve --config mayday.yaml`. `mayday serve --help` lists them all.
# Paths are relative to this file. The addresses and secrets agree with those in the
# folders kamailio and freeswitch, so change them together.
directory: directory.yaml
policy: policy

hook_listen: "{{.Hook}}"
hook_token_file: hook-token
api_listen: 127.0.0.1:8080
# Handsets send floor control packets here.
floor_listen: "{{.Floor}}"

redis: redis://127.0.0.1:6379

sip:
  proxy: ["{{.Proxy}}"]
  # Kamailio knows Mayday's own requests by this source address.
  local_ip: "{{.Sender}}"
  identity: sip:mayday@{{.Domain}}

freeswitch:
  esl: ["{{.ESL}}"]
  sip: ["{{.Media}}"]
  password_file: esl-password

# Bearers keep their normal priority until this is set.
#rx:
#  peers: [127.0.0.1:3868]
#  origin_host: mayday1.{{.Domain}}
#  origin_realm: {{.Domain}}
#  destination_realm: epc.example
