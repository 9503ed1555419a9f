service:
  resource_priority:
    emergency: mcpttp.14
    imminent_peril: mcpttp.9
    normal: mcpttp.1
    system: mcpttp.15
  group_emergency_time_limit: 30m
  private_emergency_time_limit: 10m
  location_max_age: 5m
  notify: [visual]
  alert_radius: 1.5km

users:
  - id: sip:alice@mc.example
    address: tel:+1-555-0100
    name: Alice Müller
    organization: Harbour Rescue
    allow: [emergency_call, alert]
    priority: 7
    emergency_group: sip:harbour@mc.example
    imminent_peril_group: sip:pilots@mc.example
    emergency_recipient: sip:bob@mc.example
    alert_recipient: sip:bob@mc.example
    alert_radius: 0
    notify: [audio, visual]
  - id: sip:bob@mc.example
    disabled: true
    plain_phone: true

groups:
  - id: sip:pilots@mc.example
    members: [sip:alice@mc.example]
  - id: sip:harbour@mc.example
    name: Harbour
    type: chat
    allow: [emergency_call]
    disabled: true
    priority: 4
    max_participants: 50
    max_duration: 1h
    idle_members: message
    mbms:
      tmgi: 00000100f110
      flow_id: 3
      qci: 65
      max_bitrate: 64000
      guaranteed_bitrate: 32000
      arp:
        normal: {level: 9}
        emergency: {level: 2, pci: true, pvi: false}
    members:
      - {id: "sip:bob@mc.example", receive_only: true, multicast: true}
      - {id: "sip:alice@mc.example", priority: 5, affiliated: true, allow: [alert]}
