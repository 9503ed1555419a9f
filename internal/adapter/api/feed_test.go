package api

import (
	"regexp"
	"strings"
	"testing"
)

func TestSlowClientIsToldWhatItMissed(t *testing.T) {
	sent := &frame{units: map[string][]byte{"same": []byte("1"), "ended": []byte("2")}, order: []string{"same", "ended"}}
	latest := &frame{units: map[string][]byte{"same": []byte("1")}, order: []string{"same"}, tick: []byte("{}")}
	latest.seen = maxRecords + 3
	latest.news = []news{{name: "record", data: []byte("3")}}
	latest.news = append(latest.news, make([]news, maxRecords-1)...)
	var out strings.Builder
	s := stream{out: &out, sent: sent}
	s.writeRound(latest, nil)
	const want = "event: gone\ndata: {\"id\":\"ended\"}\n\nevent: gap\ndata: {\"records\":3}\n\nevent: record\ndata: 3\n"
	if got := regexp.MustCompile("(?m)^id: .*\n").ReplaceAllString(out.String(), ""); !strings.HasPrefix(got, want) {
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
