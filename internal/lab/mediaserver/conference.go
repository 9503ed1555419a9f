package mediaserver

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"
)

// joinSoon leaves the gap that there is between an answer and add-member.
func (l *leg) joinSoon(room string) {
	c := l.core
	c.after(c.cfg.JoinDelay, func() {
		if l.ended {
			return
		}
		l.leave()
		c.memberID++
		l.room, l.memberID, l.vars["conference_name"] = room, c.memberID, room
		c.rooms[room] = append(c.rooms[room], l)
		l.announce("add-member")
	})
}

func (l *leg) leave() {
	if l.room == "" {
		return
	}
	rooms := l.core.rooms
	rooms[l.room] = slices.DeleteFunc(rooms[l.room], func(other *leg) bool { return other == l })
	if len(rooms[l.room]) == 0 {
		delete(rooms, l.room)
		delete(l.core.recordings, l.room)
	}
	l.announce("del-member")
	l.room, l.canSpeak, l.media.speech, l.media.tones = "", false, nil, nil
}

func (l *leg) announce(action string) {
	l.core.fire(event{headers: []field{
		{"Event-Name", "CUSTOM"}, {"Event-Subclass", "conference::maintenance"},
		{"Conference-Name", l.room}, {"Conference-Size", strconv.Itoa(len(l.core.rooms[l.room]))},
		{"Unique-ID", l.uuid}, {"Speak", strconv.FormatBool(l.canSpeak)},
		{"Member-ID", strconv.Itoa(l.memberID)}, {"Action", action},
	}})
}

// conference takes `<room> <command> <arguments>`.
func (c *core) conference(arguments string) string {
	args := append(strings.Fields(arguments), "", "", "", "")
	room, command := args[0], args[1]
	members := c.rooms[room]
	if members == nil {
		return "-ERR Conference " + room + " not found\n"
	}
	switch command {
	case "json_list":
		return listing(room, members)
	case "mute", "unmute":
		l := findMember(members, args[2])
		if l == nil {
			return "-ERR Non-Existant member\n"
		}
		l.setSpeaking(command == "unmute")
		l.announce(command + "-member")
		return fmt.Sprintf("+OK %s %d\n", command, l.memberID)
	case "record", "norecord", "chkrecord":
		return c.record(room, command, args[2])
	case "play":
		l, samples := findMember(members, args[3]), synthesize(args[2])
		if l == nil {
			return "-ERR Member: 5447 not found.\nplay <file_path> [async|<member_id> [nomux]]"
		}
		if samples == nil {
			return "-ERR (play) File: " + args[2] + " not found.\n"
		}
		if !c.cfg.NoRTP && len(l.media.tones) < maxTones {
			l.media.tones = append(l.media.tones, samples...)
		}
		l.announce("play-file-member")
		return fmt.Sprintf("+OK (play) Playing file %s to member %d\n", args[2], l.memberID)
	}
	return "-ERR Conference command '" + command + "' not found.\n"
}

// findMember takes uuid=<channel> or a member id. Like FreeSWITCH, it reads a
// bare UUID as the number that it starts with.
func findMember(members []*leg, selector string) *leg {
	channel, byChannel := strings.CutPrefix(selector, "uuid=")
	id, _ := strconv.Atoi(strings.TrimSuffix(selector, strings.TrimLeft(selector, "0123456789")))
	for _, l := range members {
		if byChannel && l.uuid == channel || l.memberID == id {
			return l
		}
	}
	return nil
}

func (l *leg) setSpeaking(can bool) {
	if can && !l.canSpeak && slices.ContainsFunc(l.core.rooms[l.room], func(other *leg) bool { return other.canSpeak }) {
		l.core.overlaps.Add(1)
	}
	if l.canSpeak = can; !can {
		l.media.speech, l.media.spokeAt = nil, time.Time{}
	}
}

func listing(room string, members []*leg) string {
	var list []string
	for _, l := range slices.Backward(members) {
		list = append(list, fmt.Sprintf(`{"type":"caller","id":%d,"flags":{"can_hear":true,"can_speak":%t},"uuid":%q}`,
			l.memberID, l.canSpeak, l.uuid))
	}
	return fmt.Sprintf(`[{"conference_name":%q,"member_count":%d,"members":[%s]}]`, room, len(members), strings.Join(list, ","))
}

// toneLevel is the amplitude of FreeSWITCH's tones.
const toneLevel = 7000

// synthesize renders tone_stream://%(<ms on>,<ms off>,<Hz>)[;loops=<n>], or returns nil.
func synthesize(file string) []int16 {
	var on, off, hz int
	loops := 1
	n, _ := fmt.Sscanf(file, "tone_stream://%%(%d,%d,%d);loops=%d", &on, &off, &hz, &loops)
	if n < 3 || min(on, loops) < 1 || off < 0 || max(on, off) > 5000 || loops > 10 {
		return nil
	}
	samples := make([]int16, (on+off)*sampleRate/1000)
	for i := range on * sampleRate / 1000 {
		samples[i] = int16(toneLevel * math.Sin(2*math.Pi*float64(hz*i)/sampleRate))
	}
	return slices.Repeat(samples, loops)
}
