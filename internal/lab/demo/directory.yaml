# Who may do what in `mayday demo`.
service:
  resource_priority: {emergency: mcpttp.15, imminent_peril: mcpttp.10, normal: mcpttp.0}

x-crew: &crew [emergency_call, imminent_peril_call, alert, set_notification,
  private_call, emergency_private_call, receive_emergency_private_call]
x-anything: &anything [emergency_call, imminent_peril_call, alert]

users:
  - {id: "sip:alice@mc.example", name: Alice, organization: County Fire, allow: *crew, alert_radius: 2km}
  - {id: "sip:bob@mc.example", name: Bob, organization: County Fire, allow: [private_call]}
  - {id: "sip:carol@mc.example", name: Carol, organization: County Fire, allow: *crew}
  - id: sip:dave@mc.example
    name: Dave
    organization: County Control
    allow: [imminent_peril_call, cancel_emergency, cancel_imminent_peril, cancel_alert,
      private_call, receive_emergency_private_call, cancel_private_emergency]
  - {id: "sip:erin@mc.example", name: Erin, organization: County Fire}
  - {id: "sip:frank@mc.example", name: Frank, organization: County Works, allow: [emergency_call, alert]}
  - {id: "sip:grace@mc.example", name: Grace, organization: County Works, allow: [set_notification], notify: [audio]}
  - {id: "sip:heidi@mc.example", name: Heidi, organization: County Control}
  - {id: "sip:ivan@mc.example", name: Ivan, organization: County Fire, allow: *crew}
  # No radio of the demo is this user, so that yours can be.
  - {id: "sip:guest@mc.example", name: Guest, organization: County Fire, allow: *crew}

groups:
  - id: sip:fire@mc.example
    name: Fire
    allow: *anything
    priority: 5
    members:
      - {id: "sip:alice@mc.example", priority: 3, affiliated: true}
      - {id: "sip:bob@mc.example", priority: 3, affiliated: true}
      - {id: "sip:carol@mc.example", priority: 5, affiliated: true}
      - {id: "sip:dave@mc.example", priority: 9, affiliated: true}
      - {id: "sip:erin@mc.example"}
      - {id: "sip:guest@mc.example", priority: 3}

  - id: sip:rescue@mc.example
    type: chat
    allow: *anything
    members:
      - {id: "sip:alice@mc.example", affiliated: true}
      - {id: "sip:bob@mc.example", affiliated: true}
      - {id: "sip:dave@mc.example", affiliated: true}

  - id: sip:stadium@mc.example
    allow: *anything
    mbms:
      tmgi: 00000100f110
      flow_id: 1
      qci: 65
      max_bitrate: 64000
      guaranteed_bitrate: 32000
      arp:
        normal: {level: 9}
        imminent_peril: {level: 5, pci: true}
        emergency: {level: 1, pci: true, pvi: false}
    members:
      - {id: "sip:alice@mc.example", affiliated: true}
      - {id: "sip:bob@mc.example", affiliated: true, multicast: true}
      - {id: "sip:carol@mc.example", affiliated: true}

  - id: sip:tunnel@mc.example
    name: Tunnel
    allow: *anything
    members:
      - {id: "sip:ivan@mc.example", affiliated: true}
      - {id: "sip:bob@mc.example", affiliated: true}

  - id: sip:roads@mc.example
    allow: *anything
    priority: 2
    members: &works
      - {id: "sip:frank@mc.example", affiliated: true}
      - {id: "sip:grace@mc.example", affiliated: true}

  - id: sip:parks@mc.example
    allow: *anything
    priority: 1
    members: *works
