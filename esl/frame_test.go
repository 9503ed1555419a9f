package esl

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
)

func recording(t testing.TB, name string) []byte {
	t.Helper()
	data, err := os.ReadFile(filepath.Join("testdata", name+".esl"))
	if err != nil {
		t.Fatal(err)
	}
	return data
}

// readAll returns the frames before the first error, which is nil at a clean end.
func readAll(r io.Reader) (frames []frame, err error) {
	for reader := newFrameReader(r); ; {
		f, err := reader.read()
		if err == io.EOF { //nolint:errorlint // A wrapped one is a body cut short.
			return frames, nil
		} else if err != nil {
			return frames, err
		}
		frames = append(frames, f)
	}
}

func TestFramesEndWhereTheirLengthSays(t *testing.T) {
	const forged = "\n\nContent-Type: command/reply\nReply-Text: +OK\n\n"
	large := strings.Repeat("x", 4*maxHeader)
	wire := "Content-Type: api/response\nContent-Length: 5\n\nfalse" +
		fmt.Sprintf("Content-Length: %d\nContent-Type: api/response\n\n%s", len(forged), forged) +
		fmt.Sprintf("Content-Type: api/response\nContent-Length: %d\n\n%s", len(large), large) +
		"Content-Type: command/reply\nReply-Text: +OK Job-UUID: j\nJob-UUID: j\n\n"
	want := []frame{{typeResponse, "false"}, {typeResponse, forged}, {typeResponse, large}, {typeReply, "+OK Job-UUID: j"}}
	for name, r := range map[string]io.Reader{
		"at once":      strings.NewReader(wire),
		"byte by byte": iotest.OneByteReader(strings.NewReader(wire)),
	} {
		if got, err := readAll(r); err != nil || !slices.Equal(got, want) {
			t.Errorf("%s: got %.80q, %v", name, got, err)
		}
	}
}

func TestBadFramesNameTheCause(t *testing.T) {
	const response = "Content-Type: api/response\nContent-Length: "
	for wire, want := range map[string]string{
		"SSH-2.0-OpenSSH_9.2\r\n\r\n":            "not an event socket frame",
		"Reply-Text: +OK\n\n":                    "no Content-Type",
		response + "-1\n\n":                      `Content-Length "-1"`,
		response + "16777217\n\n":                "the limit is 16777216",
		response + "9\n\nshort":                  "frame body",
		"A: " + strings.Repeat("a", 2*maxHeader): "header is over",
		strings.Repeat("A: a\n", maxHeader):      "header is over",
	} {
		if _, err := readAll(strings.NewReader(wire)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.50q: got %v, want %q", wire, err, want)
		}
	}
}

func TestRecordedEvents(t *testing.T) {
	frames, err := readAll(bytes.NewReader(recording(t, "events")))
	if err != nil {
		t.Fatal(err)
	}
	var events []Event
	var jobs []jobResult
	for _, f := range frames {
		if ev, job := decodeEvent(f.text); ev.Kind != 0 {
			events = append(events, ev)
		} else if job.id != "" {
			jobs = append(jobs, job)
		}
	}
	const alice = "5d56a134-7331-4cd2-bd46-dd8c0e3547b2"
	if want := []Event{{Kind: Joined, Room: "room-1", Channel: alice}, {Kind: Digit, Channel: alice, Digit: '*'}}; !slices.Equal(events, want) {
		t.Errorf("events: got %+v, want %+v", events, want)
	}
	if want := []jobResult{{"job-1", "a b+c%20,é"}}; !slices.Equal(jobs, want) {
		t.Errorf("jobs: got %q, want %q", jobs, want)
	}
}

const someChannel = "0a1b2c3d-0000-4000-8000-00000000abcd"

func TestEventsHoldOnlyCheckedText(t *testing.T) {
	const id = "Unique-ID: " + someChannel + "\n"
	for text, want := range map[string]Event{
		id + "Event-Name: DTMF\nDTMF-Digit: %23\n":                                 {Kind: Digit, Channel: someChannel, Digit: '#'},
		id + "Event-Name: DTMF\nDTMF-Digit: F\n":                                   {},
		id + "Event-Name: CHANNEL_HANGUP\nHangup-Cause: a%0Ab\n":                   {Kind: HungUp, Channel: someChannel, Cause: "UNKNOWN"},
		id + "Event-Name: CUSTOM\nAction: add-member\nConference-Name: 300\n":      {},
		id + "Event-Name: CUSTOM\nConference-Name: room-1\n\nAction: add-member\n": {},
		"Unique-ID: all\nEvent-Name: CHANNEL_HANGUP\n":                             {},
	} {
		if got, _ := decodeEvent(text); got != want {
			t.Errorf("%q: got %+v, want %+v", text, got, want)
		}
	}
}

func TestRecordedListing(t *testing.T) {
	frames, err := readAll(bytes.NewReader(recording(t, "listing")))
	if err != nil {
		t.Fatal(err)
	}
	got, err := decodeMembers(frames[0].text, "room-1")
	if want := []Member{{"63425269-31cc-4010-aa6d-536a4fdb8184", 2, false}, {"5d56a134-7331-4cd2-bd46-dd8c0e3547b2", 1, false}}; err != nil || !slices.Equal(got, want) {
		t.Errorf("got %+v, %v, want %+v", got, err, want)
	}
	if _, err := decodeMembers("json_list [compact]", "room-1"); err == nil {
		t.Error("usage text was read as an empty room")
	}
}

func TestOnlyAMissingThingIsGone(t *testing.T) {
	for reply, gone := range map[string]bool{
		"-ERR No such channel!\n":                             true,
		"-ERR Non-Existant member\n":                          true,
		"-ERR Conference room-x not found\n":                  true,
		"-ERR Member: 5447 not found.\nplay <file_path>":      true,
		"-ERR Conference command 'mute' not found.\n":         false,
		"-ERR conference Command not found!\n":                false,
		"mute <[member_id|all]|last|non_moderator> [<quiet>]": false,
	} {
		if err := refusal(reply); errors.Is(err, ErrGone) != gone {
			t.Errorf("%q: got %v", reply, err)
		}
	}
}

// FuzzFrames holds that frames survive being written again, and that whatever
// comes out of an event is safe to put in a command.
func FuzzFrames(f *testing.F) {
	for _, name := range []string{"events", "listing", "acl", "wrong-password"} {
		f.Add(recording(f, name))
	}
	f.Add([]byte("Event-Name: CHANNEL_HANGUP\nUnique-ID: " + someChannel + "\nHangup-Cause: USER_BUSY\nvariable_conference_name: room-1\n\n"))
	f.Fuzz(func(t *testing.T, wire []byte) {
		frames, _ := readAll(bytes.NewReader(wire))
		for _, got := range append(frames, frame{typeEvent, string(wire)}) {
			again, err := readAll(strings.NewReader(fmt.Sprintf("Content-Type: %s\nContent-Length: %d\n\n%s", typeEvent, len(got.text), got.text)))
			if err != nil || len(again) != 1 || again[0].text != got.text {
				t.Fatalf("%q came back as %q, %v", got.text, again, err)
			}
			_, _ = decodeMembers(got.text, "room-1")
			ev, job := decodeEvent(got.text)
			if ev == (Event{}) {
				continue
			}
			if job != (jobResult{}) || ev.Kind.String() == "unknown" || strings.ContainsAny(ev.Channel+ev.Room+ev.Cause, " \r\n,{}$'@+") {
				t.Fatalf("%q gave %+v and %+v", got.text, ev, job)
			}
		}
	})
}
