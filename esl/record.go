package esl

import (
	"context"
	"strings"
)

// Recordings lists the files that a room is being recorded to. It gives [ErrGone] if there is no such room.
func (s *Switch) Recordings(ctx context.Context, room string) (files []string, err error) {
	replies, err := s.general().do(ctx, build("api conference ? chkrecord", roomArg(room)))
	if err != nil {
		return nil, err
	}
	for line := range strings.Lines(replies[0]) {
		if file, ok := strings.CutPrefix(line, "+OK Record file "); ok {
			files = append(files, strings.TrimSpace(file))
		} else if !strings.HasPrefix(line, "-ERR Conference is not being recorded") {
			return nil, refusal(line)
		}
	}
	return files, nil
}

// Record asks for a room to be recorded to a file in FreeSWITCH's recordings_dir, whose extension
// picks the format. FreeSWITCH says yes before it opens the file, so only [Switch.Recordings] shows success.
func (s *Switch) Record(ctx context.Context, room, name string) error {
	folder, err := query(ctx, s.general(), build("api global_getvar recordings_dir"))
	if err != nil {
		return err
	}
	file := checked(madeOf(name, lower+upper+digits+"-_.", 128), name, "a file's name")
	return expect(ctx, s.general(), build("api conference ? record ?/?", roomArg(room), pathArg(folder[0]), file))
}

// StopRecording ends one of the [Switch.Recordings].
func (s *Switch) StopRecording(ctx context.Context, room, file string) error {
	// The reply to a success begins "Stopped recording file", and only its last line has +OK.
	_, err := query(ctx, s.general(), build("api conference ? norecord ?", roomArg(room), pathArg(file)))
	return err
}

// pathArg has nothing that FreeSWITCH would split at, expand, or take for a URL or a parameter.
func pathArg(s string) arg {
	return checked(madeOf(s, lower+upper+digits+"-_./+", 1024), s, "a path of letters, digits and -_./+")
}
