package e2e

import (
	"encoding/binary"
	"encoding/json"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"mcptt.example/mayday/internal/adapter/api"
	"mcptt.example/mayday/internal/incident"
	"mcptt.example/mayday/internal/test/rig"
	"mcptt.example/mayday/internal/test/site"
	"mcptt.example/mayday/internal/tool/radio"
	"mcptt.example/mayday/internal/wire/floor"
)

func (c crew) awaitIncident(id, what string, ok func(*incident.Record) bool) (record incident.Record) {
	c.Helper()
	defer func() {
		if c.Failed() {
			c.Log(rig.Excerpt(c, "the record", fmt.Sprintf("%+v", record)))
		}
	}()
	rig.Await(c, what, func() bool {
		_, body := c.site.Mayday.Get(c, api.IncidentPath(id))
		record = incident.Record{}
		return json.Unmarshal(body, &record) == nil && ok(&record)
	})
	return record
}

// The trainee's radio is off.
func TestIncidentIsRecordedWithItsAudio(t *testing.T) {
	c := playAlone(t, "", site.Options{Policy: "package mayday.site\n\nrecord := true\n"})
	engine1, engine2, dispatch := c.member(c.Engine1()), c.member(c.Engine2()), c.member(c.Dispatch())
	engine1.dial(c.Fire(), radio.Emergency(), radio.WithLocation(radio.At(51.5, -0.12)))
	engine2.joins(c.Fire())
	dispatch.joins(c.Fire())
	id := c.site.Mayday.Group(t, c.Fire()).Incident.ID
	c.awaitIncident(id, "the recording", func(r *incident.Record) bool { return r.Recording.File != "" })

	for _, talker := range []*crewMember{engine1, engine2} {
		talker.press(floor.Granted)
		dispatch.hears(talker)
		talker.release()
	}
	c.accepted(engine1.ReportLocation(c.ctx(), 51.501, -0.121))
	c.awaitIncident(id, "the second position and three raised bearers", func(r *incident.Record) bool {
		return len(r.Track) == 2 && len(slices.DeleteFunc(r.Members, func(m incident.Member) bool { return m.Raised.IsZero() })) == 3
	})
	c.accepted(dispatch.CancelEmergency(c.ctx(), c.Fire()))
	record := c.awaitIncident(id, "the recording's end", func(r *incident.Record) bool { return !r.Ended.IsZero() && r.Recording.File == "" })

	same(c, "who ended it", record.EndedBy, c.Dispatch())
	same(c, "never reached", strings.Join(record.NeverReached, " "), c.Trainee())
	for _, m := range record.Members {
		if m.User == c.Engine2() && (m.Told.Before(record.Started) || m.Joined.Before(record.Started) || m.Bearer == "") {
			t.Errorf("engine2 is on record as %+v", m)
		}
	}
	var talkers []string
	for _, burst := range record.Talk {
		talkers = append(talkers, burst.User)
		same(c, "a burst has its end", burst.Ended.After(burst.Started), true)
	}
	same(c, "who spoke", strings.Join(slices.Compact(talkers), " "), c.Engine1()+" "+c.Engine2())
	same(c, "the recording's error", record.Recording.Error, "")
	same(c, "the number of files", len(record.Recordings), 1)
	if c.site.Media.Lab != nil {
		return // The stand-in writes no file.
	}
	const wavHeader = 44
	rig.Await(t, "a finished file with the talkers' tones in it", func() bool {
		wav, _ := os.ReadFile(record.Recordings[0])
		loud := 0
		for i := wavHeader; i+1 < len(wav); i += 2 {
			if sample := int16(binary.LittleEndian.Uint16(wav[i:])); sample > 1000 {
				loud++
			}
		}
		t.Logf("%s has %d bytes, and %d loud samples", record.Recordings[0], len(wav), loud)
		return loud > 400 && int(binary.LittleEndian.Uint32(wav[4:]))+8 == len(wav)
	})
}
