package site

import (
	"fmt"
	"strings"

	"mcptt.example/mayday/internal/test/rig"
)

// Team is five users and two groups whose names end in the team's. Tests that share a site take a team each.
type Team string

func (t Team) uri(name string) string { return fmt.Sprintf("sip:%s-%s@%s", name, t, rig.Domain) }

// Engine1 may declare and alert, and make private calls of either kind. Its floor priority is 5.
func (t Team) Engine1() string { return t.uri("engine1") }

// Engine2 is as Engine1, but may not make an emergency private call, and is not affiliated to Rescue.
func (t Team) Engine2() string { return t.uri("engine2") }

// Trainee may only make ordinary calls. Its floor priority is 1.
func (t Team) Trainee() string { return t.uri("trainee") }

// Dispatch has every right. Its floor priority is 9.
func (t Team) Dispatch() string { return t.uri("dispatch") }

// Phone is a plain phone that may declare an emergency. It is a member of both groups, and not affiliated.
func (t Team) Phone() string { return t.uri("phone") }

// Fire is a prearranged group, to which the four radios are affiliated.
func (t Team) Fire() string { return t.uri("fire") }

// Rescue is a chat group of the same members.
func (t Team) Rescue() string { return t.uri("rescue") }

const teamUsers = `
  - {id: "sip:engine1-TEAM", organization: North County Fire, allow: [emergency_call, imminent_peril_call, alert,
      private_call, emergency_private_call, receive_emergency_private_call]}
  - {id: "sip:engine2-TEAM", organization: North County Fire, allow: [emergency_call, imminent_peril_call, alert,
      private_call, receive_emergency_private_call]}
  - {id: "sip:trainee-TEAM", organization: North County Fire, allow: [private_call]}
  - {id: "sip:dispatch-TEAM", organization: North County Control, allow: [emergency_call, imminent_peril_call, alert,
      cancel_emergency, cancel_imminent_peril, cancel_alert, private_call, emergency_private_call,
      receive_emergency_private_call, cancel_private_emergency, system_call]}
  - {id: "sip:phone-TEAM", plain_phone: true, allow: [emergency_call]}`

const teamGroups = `
  - id: sip:fire-TEAM
    type: prearranged
    allow: [emergency_call, imminent_peril_call, alert]
    members:
      - {id: "sip:engine1-TEAM", priority: 5, affiliated: true}
      - {id: "sip:engine2-TEAM", priority: 5, affiliated: true}
      - {id: "sip:trainee-TEAM", priority: 1, affiliated: true}
      - {id: "sip:dispatch-TEAM", priority: 9, affiliated: true}
      - {id: "sip:phone-TEAM", priority: 5}
  - id: sip:rescue-TEAM
    type: chat
    allow: [emergency_call, imminent_peril_call, alert]
    members:
      - {id: "sip:engine1-TEAM", priority: 5, affiliated: true}
      - {id: "sip:engine2-TEAM", priority: 5}
      - {id: "sip:trainee-TEAM", priority: 1, affiliated: true}
      - {id: "sip:dispatch-TEAM", priority: 9, affiliated: true}
      - {id: "sip:phone-TEAM", priority: 5}`

// Directory writes a directory.yaml of teams. service is the inside of that section as YAML on one line,
// such as "group_emergency_time_limit: 2s". The text ends in the list of groups, so more can be appended.
func Directory(service string, teams ...Team) string {
	var users, groups strings.Builder
	for _, team := range teams {
		suffix := string(team) + "@" + rig.Domain
		users.WriteString(strings.ReplaceAll(teamUsers, "TEAM", suffix))
		groups.WriteString(strings.ReplaceAll(teamGroups, "TEAM", suffix))
	}
	return fmt.Sprintf("service: {%s}\nusers:%s\ngroups:%s\n", service, &users, &groups)
}
