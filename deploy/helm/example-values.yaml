image: mayday:1.0.0
diameterDomain: mc.example
secret: mayday
directoryConfigMap: mayday-directory
policyConfigMap: mayday-policy

settings:
  sip:
    proxy: [kamailio.mc.example:5060]
    identity: sip:mayday@mc.example
  freeswitch:
    esl: [freeswitch.mc.example:8021]
    sip: [freeswitch.mc.example:5080]
    password_file: /etc/mayday/secret/esl_password
  rx:
    peers: [pcrf.epc.example:3868]
    origin_realm: mc.example
    destination_realm: epc.example
  capacity:
    legs: 4000
