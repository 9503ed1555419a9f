package sipmsg

import (
	"slices"
	"strconv"
	"strings"
)

const (
	amrWB = "amr-wb"
	// everyMode says what no mode-set says (RFC 4867 8.1). Without it FreeSWITCH allows only one mode.
	everyMode = "mode-set=0,1,2,3,4,5,6,7,8"
)

// formats lists the payload types of a medium.
func (lines section) formats() []string { return strings.Fields(lines[0])[3:] }

// describes finds the a=rtpmap or a=fmtp line of a payload type, and returns its place and its value in lower case.
func (lines section) describes(attribute, format string) (at int, value string) {
	for i, line := range lines {
		if rest, ok := strings.CutPrefix(line, attribute); ok {
			if number, value, _ := strings.Cut(rest, " "); number == format {
				return i, strings.ToLower(strings.TrimSpace(value))
			}
		}
	}
	return -1, ""
}

// codec is the encoding name of a payload type, in lower case.
func (lines section) codec(format string) string {
	_, value := lines.describes("a=rtpmap:", format)
	if name, _, _ := strings.Cut(value, "/"); name != "" {
		return name
	}
	switch format { // RFC 3551 6
	case "0":
		return "pcmu"
	case "8":
		return "pcma"
	case "13":
		return "cn"
	}
	return ""
}

func (lines section) speechFormats() []string {
	return slices.DeleteFunc(lines.formats(), func(format string) bool {
		codec := lines.codec(format)
		return codec == "telephone-event" || codec == "cn"
	})
}

// Codecs names the audio line's speech codecs in their order, in lower case: "amr-wb", "pcmu".
func (s *SDP) Codecs() []string {
	codecs := s.audio.speechFormats()
	for i, format := range codecs {
		codecs[i] = s.audio.codec(format)
	}
	return codecs
}

// forMediaServer spells out AMR-WB's modes, and drops the keys of an optional SRTP, over which FreeSWITCH refuses a call.
func (lines section) forMediaServer() section {
	out := slices.DeleteFunc(slices.Clone(lines), func(line string) bool { return strings.HasPrefix(line, "a=crypto:") })
	for _, format := range lines.formats() {
		if lines.codec(format) != amrWB {
			continue
		}
		switch at, parameters := out.describes("a=fmtp:", format); {
		case at < 0:
			out = append(out, "a=fmtp:"+format+" "+everyMode)
		case !strings.Contains(parameters, "mode-set"):
			out[at] = "a=fmtp:" + format + " " + strings.TrimSuffix(everyMode+";"+parameters, ";")
		}
	}
	return out
}

// withAudio is the description with another audio section, ready for Dress.
func (s *SDP) withAudio(audio section) *SDP {
	changed := *s
	changed.audio, changed.media = audio, []section{audio}
	return &changed
}

// OneCodec keeps the first speech codec of an offer, since some MCPTT clients refuse a choice.
// AMR-WB stays in its default packing, and without key presses, which only phones send.
func (s *SDP) OneCodec() *SDP {
	speech := s.audio.speechFormats()
	if len(speech) == 0 {
		return s
	}
	kept := []string{speech[0]}
	if s.audio.codec(speech[0]) == amrWB {
		if at := slices.IndexFunc(speech, s.audio.bandwidthEfficient); at >= 0 {
			kept[0] = speech[at]
		}
	} else {
		kept = append(kept, slices.DeleteFunc(s.audio.formats(), func(format string) bool { return slices.Contains(speech, format) })...)
	}
	audio := section{strings.Join(slices.Concat(strings.Fields(s.audio[0])[:3], kept), " ")}
	for _, line := range s.audio[1:] {
		attribute, rest, _ := strings.Cut(line, ":")
		if format, _, _ := strings.Cut(rest, " "); attribute != "a=rtpmap" && attribute != "a=fmtp" || slices.Contains(kept, format) {
			audio = append(audio, line)
		}
	}
	return s.withAudio(audio)
}

func (lines section) bandwidthEfficient(format string) bool {
	_, parameters := lines.describes("a=fmtp:", format)
	return lines.codec(format) == amrWB && !strings.Contains(parameters, "octet-align=1")
}

// AnyMode takes AMR-WB's mode-set out of a first offer, so that the handset chooses.
func (s *SDP) AnyMode() *SDP {
	audio := slices.Clone(s.audio)
	for _, format := range audio.formats() {
		at, parameters := audio.describes("a=fmtp:", format)
		if at < 0 || audio.codec(format) != amrWB {
			continue
		}
		kept := slices.DeleteFunc(strings.Fields(strings.ReplaceAll(parameters, ";", " ")), func(p string) bool { return strings.HasPrefix(p, "mode-set=") })
		if audio[at] = "a=fmtp:" + format + " " + strings.Join(kept, ";"); len(kept) == 0 {
			audio = slices.Delete(audio, at, at+1)
		}
	}
	return s.withAudio(audio)
}

// Speech titles the audio line as MCPTT has it (TS 24.379 6.3.3.2.1).
func (s *SDP) Speech() *SDP {
	if slices.ContainsFunc(s.audio, func(line string) bool { return line[0] == 'i' }) {
		return s
	}
	return s.withAudio(slices.Concat(s.audio[:1], section{"i=speech"}, s.audio[1:]))
}

// AudioSSRC is the source that the audio line announces (RFC 5576), or 0.
func (s *SDP) AudioSSRC() uint32 {
	for _, line := range s.audio {
		if rest, ok := strings.CutPrefix(line, "a=ssrc:"); ok {
			number, _, _ := strings.Cut(rest, " ")
			if n, err := strconv.ParseUint(number, 10, 32); err == nil {
				return uint32(n)
			}
		}
	}
	return 0
}

func isDirection(line string) bool {
	return line == "a=sendrecv" || line == "a=sendonly" || line == "a=recvonly" || line == "a=inactive"
}

// Holds reports whether the description's writer takes no audio (RFC 3264 8.4).
func (s *SDP) Holds() bool {
	for _, lines := range []section{s.audio, s.session} {
		if at := slices.IndexFunc(lines, isDirection); at >= 0 && (lines[at] == "a=sendonly" || lines[at] == "a=inactive") {
			return true
		} else if at >= 0 {
			break
		}
	}
	return s.Audio.Addr().IsUnspecified()
}

// Resumed is AudioOnly for the offer that would take this one's hold back.
func (s *SDP) Resumed() []byte {
	next := *s
	next.session = slices.DeleteFunc(slices.Clone(s.session), isDirection)
	next.media = []section{append(slices.DeleteFunc(s.audio.forMediaServer(), isDirection), "a=sendrecv")}
	version, _ := strconv.ParseUint(s.origin[len(s.origin)-4], 10, 63) // FreeSWITCH takes any version that differs.
	return next.Marshal(version + 1)
}

// BothPackings adds octet-aligned AMR-WB to an offer that has only the other packing (RFC 4867 8.3.1).
// FreeSWITCH offers one, and takes either in the answer.
func (s *SDP) BothPackings() *SDP {
	formats, at := s.audio.formats(), -1
	for i, format := range formats {
		if s.audio.codec(format) == amrWB {
			if at = i; !s.audio.bandwidthEfficient(format) {
				return s
			}
		}
	}
	for number := 110; number < 128 && at >= 0; number++ {
		if added := strconv.Itoa(number); !slices.Contains(formats, added) {
			line := strings.Join(slices.Concat(strings.Fields(s.audio[0])[:3], slices.Insert(formats, at+1, added)), " ")
			return s.withAudio(slices.Concat(section{line}, s.audio[1:], section{"a=rtpmap:" + added + " AMR-WB/16000", "a=fmtp:" + added + " octet-align=1"}))
		}
	}
	return s
}
