package mcptt

import "time"

const (
	// recordingCheck is how often the media server is asked whether it still records.
	recordingCheck = 5 * time.Second
	// roomWait is how soon to ask again when the call's room is not there yet.
	roomWait = 200 * time.Millisecond
	// stopLimit is how long after the end Mayday tries to stop a recording. It stops with its room in any case.
	stopLimit = time.Minute
)

// recordingDue tells when the media server has to start, confirm or stop an incident's recording.
func (u *Unit) recordingDue(id string) (time.Time, bool) {
	in := u.Incidents.rows[id]
	if in == nil || !in.Recording.Wanted || in.Recording.Stopped {
		return time.Time{}, false
	}
	return in.Recording.Due, !in.Open() || u.presentLegs > 0 || in.Recording.File != ""
}

// RecordingResult is the end of a TaskRecord.
type RecordingResult struct {
	Incident string
	// Stopping is true if the incident had ended when the task began.
	Stopping bool
	// File is the one that the media server is writing. It is empty if the room does not exist.
	File  string
	Error string
}

func (e RecordingResult) apply(s *step) {
	in, ok := s.Incidents.Get(e.Incident)
	if !ok {
		return
	}
	f := &filing{step: s, in: in, changed: true}
	r := &f.in.Recording
	if e.File != "" && e.File != r.File {
		f.fact(Fact{Kind: FactAudio, Text: e.File})
	}
	if e.Error != "" && e.Error != r.Error {
		s.event("recording_failed", "", "The recording is not as wanted: "+e.Error)
	}
	if e.File != r.File || e.Error != r.Error {
		if r.File, r.Error, f.shown = e.File, e.Error, true; in.Open() {
			f.report(IncidentUpdated)
		}
	}
	switch r.Due = s.after(recordingCheck); {
	case e.Stopping:
		r.Stopped = e.Error == "" || s.env.Now.Sub(in.Ending.Time) > stopLimit
	case !in.Open():
		r.Due = time.Time{}
	case e.File == "" && e.Error == "":
		r.Due = s.after(roomWait)
	}
	f.file()
}
