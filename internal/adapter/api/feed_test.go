package api

import (
	"strconv"
	"strings"
	"testing"

	"mcptt.example/mayday/internal/mcptt"
)

func TestSlowClientIsToldWhatItMissed(t *testing.T) {
	sent := &frame{units: map[string][]byte{"same": []byte("1"), "ended": []byte("2")}, order: []string{"same", "ended"}}
	latest := &frame{units: map[string][]byte{"same": []byte("1")}, order: []string{"same"}, tick: []byte("{}")}
	records := make([]mcptt.Record, maxRecords+3)
	for i := range records {
		records[i].ID = strconv.Itoa(i)
	}
	latest.addRecords(sent, records)
	var out strings.Builder
	latest.writeSince(&out, sent)
	const want = "event: gone\ndata: {\"id\":\"ended\"}\n\nevent: gap\ndata: {\"records\":3}\n\nevent: record\ndata: {\"format\":0,\"id\":\"3\","
	if got := out.String(); !strings.HasPrefix(got, want) || strings.Count(got, "event: record") != maxRecords {
		t.Errorf("got %.300q", got)
	}
}

func TestStreamsAreBounded(t *testing.T) {
	var f feed
	for range maxClients {
		if err := f.join(); err != nil {
			t.Fatal(err)
		}
	}
	if f.join() == nil {
		t.Error("one client too many joined")
	}
	if f.leave(); f.join() != nil {
		t.Error("a place that was left stayed taken")
	}
}
