# Users, groups and their rights. After a change: mayday directory check directory.yaml
service:
  resource_priority:
    emergency: mcpttp.15
    imminent_peril: mcpttp.10
    normal: mcpttp.0
  group_emergency_time_limit: 1h

users:
  - id: sip:engine1@mc.example
    organization: Fire
    allow: &crew
      - emergency_call
      - imminent_peril_call
      - alert
      - private_call
      - emergency_private_call
      - receive_emergency_private_call
  - id: sip:engine2@mc.example
    organization: Fire
    allow: *crew
  - id: sip:medic1@mc.example
    organization: Ambulance
    allow: *crew
  - id: sip:dispatch@mc.example
    organization: Control
    allow:
      - emergency_call
      - imminent_peril_call
      - alert
      - private_call
      - emergency_private_call
      - receive_emergency_private_call
      - system_call
      # Users need no right to cancel what they raised. These cancel anyone's.
      - cancel_emergency
      - cancel_imminent_peril
      - cancel_alert
      - cancel_private_emergency

groups:
  - id: sip:fire@mc.example
    type: prearranged # a call invites the members
    allow: [emergency_call, imminent_peril_call, alert]
    members:
      - {id: "sip:engine1@mc.example", priority: 5, affiliated: true}
      - {id: "sip:engine2@mc.example", priority: 5, affiliated: true}
      - {id: "sip:dispatch@mc.example", priority: 9, affiliated: true}
  - id: sip:incident@mc.example
    type: chat # members join a call themselves
    allow: [emergency_call, imminent_peril_call, alert]
    members:
      - {id: "sip:engine1@mc.example", priority: 5}
      - {id: "sip:medic1@mc.example", priority: 5, affiliated: true}
      - {id: "sip:dispatch@mc.example", priority: 9, affiliated: true}
