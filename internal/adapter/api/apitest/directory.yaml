service:
  resource_priority: {emergency: mcpttp.15, imminent_peril: mcpttp.10, normal: mcpttp.0}
  group_emergency_time_limit: 30m

users:
  - id: sip:pump@mc.example
    name: Pump 1
    organization: North County Fire
    notify: [visual, audio]
    allow: [emergency_call, imminent_peril_call, alert, set_notification, private_call, emergency_private_call]
  - id: sip:ladder@mc.example
    name: Ladder 2
    organization: North County Fire
    allow: [emergency_call, imminent_peril_call, alert, private_call, receive_emergency_private_call]
  - {id: "sip:cadet@mc.example", name: Cadet}
  - id: sip:control@mc.example
    name: Control
    allow: [cancel_emergency, cancel_imminent_peril, cancel_alert, cancel_private_emergency]

groups:
  - id: sip:fire@mc.example
    name: Fireground
    type: prearranged
    allow: [emergency_call, imminent_peril_call, alert]
    members:
      - {id: "sip:pump@mc.example", affiliated: true}
      - {id: "sip:ladder@mc.example", affiliated: true}
      - {id: "sip:cadet@mc.example", affiliated: true}
  - id: sip:rescue/west@mc.example
    name: Rescue
    type: chat
    allow: [emergency_call, imminent_peril_call, alert]
    members:
      - {id: "sip:pump@mc.example"}
      - {id: "sip:ladder@mc.example", affiliated: true}
