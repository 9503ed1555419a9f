package esl

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
)

// Member is a channel in a room.
type Member struct {
	Channel  string
	ID       int // FreeSWITCH's number for it, which a restart reuses.
	CanSpeak bool
}

// Mute silences a member. Mute, Unmute and Members have a connection to
// themselves, and take effect in the order sent.
func (s *Switch) Mute(ctx context.Context, room, channel string) error {
	return expect(ctx, s.floor(), build("api conference ? mute uuid=? quiet", roomArg(room), channelArg(channel)))
}

// Unmute lets a member be heard. It gives [ErrGone] until the member has [Joined].
func (s *Switch) Unmute(ctx context.Context, room, channel string) error {
	return expect(ctx, s.floor(), build("api conference ? unmute uuid=? quiet", roomArg(room), channelArg(channel)))
}

// Members lists a room. A room that does not exist has none.
func (s *Switch) Members(ctx context.Context, room string) ([]Member, error) {
	// The plain listing is shorter, but callers' names can forge its fields.
	replies, err := query(ctx, s.floor(), build("api conference ? json_list compact", roomArg(room)))
	if errors.Is(err, ErrGone) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	return decodeMembers(replies[0], room)
}

func decodeMembers(listing, room string) ([]Member, error) {
	var rooms []struct {
		Name    string `json:"conference_name"`
		Members []struct {
			ID    int    `json:"id"`
			UUID  string `json:"uuid"`
			Flags struct {
				CanSpeak bool `json:"can_speak"`
			} `json:"flags"`
		} `json:"members"`
	}
	if err := json.Unmarshal([]byte(listing), &rooms); err != nil {
		return nil, fmt.Errorf("esl: listing of %s: %w", room, err)
	}
	var members []Member
	for _, r := range rooms {
		for _, m := range r.Members {
			if r.Name == room && m.UUID != "" { // A recorder has no channel.
				members = append(members, Member{Channel: m.UUID, ID: m.ID, CanSpeak: m.Flags.CanSpeak})
			}
		}
	}
	return members, nil
}

const claimPrefix = "mayday-claim "

// Claim sends a [Claimed] event to every client of this FreeSWITCH, this one
// included. The claimant is a UUID. Nothing in the room changes.
func (s *Switch) Claim(ctx context.Context, room, claimant string) error {
	return expect(ctx, s.general(), build("bgapi echo "+claimPrefix+"? ?", roomArg(room), channelArg(claimant)))
}

func decodeClaim(output string) (Event, bool) {
	claim, ok := strings.CutPrefix(strings.TrimSpace(output), claimPrefix)
	room, claimant, _ := strings.Cut(claim, " ")
	if !ok || !isRoom(room) || !isUUID(claimant) {
		return Event{}, false
	}
	return Event{Kind: Claimed, Room: strings.Clone(room), Claimant: strings.Clone(claimant)}, true
}

// Tone is a signal for a phone that has no floor control.
type Tone uint8

// The tones, each of one frequency.
const (
	ToneGrant  Tone = iota + 1 // 1400 Hz for 200 ms.
	ToneDeny                   // 500 Hz for 400 ms.
	ToneRevoke                 // 700 Hz, twice for 200 ms.
	ToneAlarm                  // 1800 Hz, three times for 200 ms.
)

// stream is the tone in FreeSWITCH's notation: %(ms on, ms off, Hz).
func (t Tone) stream() arg {
	switch t {
	case ToneGrant:
		return arg{text: "%(200,0,1400)"}
	case ToneDeny:
		return arg{text: "%(400,0,500)"}
	case ToneRevoke:
		return arg{text: "%(200,100,700);loops=2"}
	case ToneAlarm:
		return arg{text: "%(200,100,1800);loops=3"}
	}
	return arg{err: fmt.Errorf("esl: there is no tone %d", t)}
}

// Play starts a tone that one member hears, over the talker and after earlier tones.
func (s *Switch) Play(ctx context.Context, room, channel string, tone Tone) error {
	return expect(ctx, s.general(),
		build("api conference ? play tone_stream://? uuid=?", roomArg(room), tone.stream(), channelArg(channel)))
}
