package engine

import (
	"context"
	"errors"
	"path"
	"slices"
	"strings"
	"time"

	"mcptt.example/mayday/esl"
	"mcptt.example/mayday/internal/mcptt"
)

// Recorder is a MediaServer that can record a room; see esl.Switch.
type Recorder interface {
	Recordings(ctx context.Context, room string) ([]string, error)
	Record(ctx context.Context, room, name string) error
	StopRecording(ctx context.Context, room, file string) error
}

// FreeSWITCH opens a file after it has answered, and is given so many looks, so far apart, to list it.
const openLooks, openPause = 20, 50 * time.Millisecond

// recording is one incident's, in one room. Its files are known by their names, so whoever adopts the unit finds them.
type recording struct {
	Recorder
	room, incident string
}

func (a *actor) recordWork(id string) work {
	in, _ := a.unit.Incidents.Get(id)
	recorder, able := a.server().(Recorder)
	r, now := recording{recorder, a.room, id}, a.e.cfg.Now()
	return func(ctx context.Context) mcptt.Event {
		result := mcptt.RecordingResult{Incident: id, Stopping: !in.Open()}
		var err error
		switch {
		case !able:
			err = errors.New("the media server cannot record")
		case result.Stopping:
			err = r.stop(ctx)
		default:
			result.File, err = r.keepRunning(ctx, now)
		}
		if err != nil && !errors.Is(err, esl.ErrGone) {
			result.Error = err.Error()
		}
		return result
	}
}

// file is empty if none is being written.
func (r recording) file(ctx context.Context) (string, error) {
	files, err := r.Recordings(ctx, r.room)
	if i := slices.IndexFunc(files, func(file string) bool { return strings.HasPrefix(path.Base(file), r.incident) }); i >= 0 {
		return files[i], nil
	}
	return "", err
}

// keepRunning gives each start a new file, since FreeSWITCH would overwrite an old one.
func (r recording) keepRunning(ctx context.Context, now time.Time) (string, error) {
	if file, err := r.file(ctx); file != "" || err != nil {
		return file, err
	}
	if err := r.Record(ctx, r.room, r.incident+now.UTC().Format("-150405.000")+".wav"); err != nil {
		return "", err
	}
	for range openLooks {
		if file, err := r.file(ctx); file != "" || err != nil {
			return file, err
		}
		time.Sleep(openPause)
	}
	return "", errors.New("FreeSWITCH did not open the file: it needs mod_sndfile, and a recordings_dir that it can write to")
}

func (r recording) stop(ctx context.Context) error {
	file, err := r.file(ctx)
	if file == "" {
		return err
	}
	return r.StopRecording(ctx, r.room, file)
}
