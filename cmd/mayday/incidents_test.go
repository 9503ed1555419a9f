package main

import (
	"encoding/json"
	"strings"
	"testing"

	"mcptt.example/mayday/internal/adapter/api/apitest"
	"mcptt.example/mayday/internal/incident"
)

func TestIncidentsAndAcknowledgeCommands(t *testing.T) {
	r := operated(t)
	r.SetDirectory(strings.Replace(apitest.Directory, "name: Pump 1", `name: "=Pump\u202E1"`, 1))
	r.Raise(apitest.Pump, apitest.Fire, apitest.Emergency)
	r.Ask(apitest.Cadet, apitest.Fire, apitest.Alert)
	id := r.Incident(apitest.Fire)
	operate(t, "incidents", 0, id, "emergency "+apitest.Fire+" "+apitest.Pump+" NO -", "refused: not_authorised")

	operate(t, "acknowledge "+id, clientUsage, `"as"`)
	operate(t, "acknowledge "+id+" --as "+apitest.Cadet, clientRefused, "(decision ")
	operate(t, "acknowledge nothing --as "+apitest.Control, clientRefused, "No such incident")
	operate(t, "acknowledge "+id+" --as "+apitest.Control, 0, "Acknowledged by "+apitest.Control)
	operate(t, "cancel emergency "+apitest.Fire+" --as "+apitest.Control, 0)

	operate(t, "incidents "+id, 0, "by Control ("+apitest.Control+")", "Cancelled by Control", "Ladder 2 ("+apitest.Ladder+") NEVER REACHED",
		"=Pump 1 ("+apitest.Pump+") 51.49999° N, 0.12501° W", "acknowledge refused")
	operate(t, "incidents "+id+" --format csv", 0, "incident,group,time,what", ",raised,"+apitest.Pump+",'=Pump 1,emergency,")
	operate(t, "incidents --format html "+id, 0, "<title>Incident "+id)
	var record incident.Record
	if err := json.Unmarshal([]byte(operate(t, "incidents "+id+" --json", 0)), &record); err != nil || record.EndedBy != apitest.Control {
		t.Errorf("%+v, %v", record, err)
	}
	if out := operate(t, "incidents --user "+apitest.Cadet+" --since 1h --json", 0, `"kind": "refused"`); strings.Contains(out, id) {
		t.Errorf("--user lists another's: %s", out)
	}
	operate(t, "incidents --open --json", 0, "[]")
	operate(t, "incidents "+id+" --format pdf", clientUsage, "json, csv or html")
	operate(t, "incidents --format csv", clientUsage, "give its ID")
	operate(t, "incidents "+id+" --open", clientUsage, "no list to narrow")
}
