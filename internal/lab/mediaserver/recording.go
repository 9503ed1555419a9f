package mediaserver

import "slices"

// recordingsDir is only a name, since the stand-in writes no file.
const recordingsDir = "/var/lib/freeswitch/recordings"

// record takes record, norecord and chkrecord. As in FreeSWITCH, a room's recordings end with it.
func (c *core) record(room, command, file string) (reply string) {
	files := c.recordings[room]
	switch running := slices.Contains(files, file); {
	case command == "record" && running:
		return "-ERR file [" + file + "] is already being used for recording.\n"
	case command == "record":
		c.recordings[room] = append(files, file)
		return "+OK Record file " + file + "\n"
	case command == "norecord" && !running:
		return "-ERR non-existant recording '" + file + "'\n+OK Stopped recording 0 files\n"
	case command == "norecord":
		c.recordings[room] = slices.DeleteFunc(files, func(other string) bool { return other == file })
		return "Stopped recording file " + file + "\n+OK Stopped recording 0 files\n"
	case len(files) == 0:
		return "-ERR Conference is not being recorded.\n"
	}
	for _, file := range files {
		reply += "+OK Record file " + file + "\n"
	}
	return reply
}
