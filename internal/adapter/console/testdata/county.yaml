service:
  resource_priority: {emergency: mcpttp.15, imminent_peril: mcpttp.10, normal: mcpttp.0}
  group_emergency_time_limit: 30m

x-crew: &crew [emergency_call, imminent_peril_call, alert]

users:
  - {id: "sip:engine1@mc.example", name: Engine 1, organization: North County Fire, allow: *crew}
  - {id: "sip:engine2@mc.example", name: Engine 2, organization: North County Fire, allow: *crew}
  - {id: "sip:ladder4@mc.example", name: Ladder 4, organization: North County Fire}
  - {id: "sip:tanker7@mc.example", name: Tanker 7, organization: North County Fire}
  - {id: "sip:boat1@mc.example", name: Boat 1, organization: North County Rescue, allow: *crew}
  - {id: "sip:boat2@mc.example", name: Boat 2, organization: North County Rescue, allow: *crew}

groups:
  - id: sip:fire@mc.example
    name: Fireground North
    type: prearranged
    allow: *crew
    members:
      - {id: "sip:engine1@mc.example", affiliated: true}
      - {id: "sip:engine2@mc.example", affiliated: true}
      - {id: "sip:ladder4@mc.example", affiliated: true}
      - {id: "sip:tanker7@mc.example", affiliated: true}
  - id: sip:river@mc.example
    name: River Rescue
    type: prearranged
    allow: *crew
    members:
      - {id: "sip:boat1@mc.example", affiliated: true}
      - {id: "sip:boat2@mc.example", affiliated: true}
