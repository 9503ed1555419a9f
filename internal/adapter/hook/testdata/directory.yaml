service:
  resource_priority: {emergency: mcpttp.15, imminent_peril: mcpttp.10, normal: mcpttp.0}
users:
  - id: sip:pump@mc.example
    organization: 'Hill & Dale <Fire>'
    emergency_group: sip:fire@mc.example
    allow: [emergency_call, imminent_peril_call, alert, private_call, emergency_private_call]
  - id: sip:ladder@mc.example
    allow: [emergency_call, alert, private_call, receive_emergency_private_call]
  - id: tel:+15550100
    address: sip:handset7@mc.example
    allow: [emergency_call]
  - id: sip:cadet@mc.example
groups:
  - id: sip:fire@mc.example
    type: prearranged
    allow: [emergency_call, imminent_peril_call, alert]
    members:
      - {id: "sip:pump@mc.example", priority: 5, affiliated: true}
      - {id: "sip:ladder@mc.example", priority: 5, affiliated: true}
      - {id: "tel:+15550100", affiliated: true}
      - {id: "sip:cadet@mc.example", priority: 1, affiliated: true}
  - id: sip:rescue@mc.example
    type: chat
    members:
      - {id: "sip:pump@mc.example"}
