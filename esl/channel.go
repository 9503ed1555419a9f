package esl

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"strconv"
)

// Renegotiate makes FreeSWITCH send a re-INVITE with unchanged audio. It does not
// wait for the answer. FreeSWITCH ends the leg on many refusals, which
// docs/freeswitch.md lists, and does not try again after 491.
func (s *Switch) Renegotiate(ctx context.Context, channel string) error {
	id := channelArg(channel)
	// The first command is there to tell a missing channel from other failures.
	return expect(ctx, s.general(),
		build("api uuid_setvar ? sip_multipart", id),
		build("api uuid_media_reneg ?", id))
}

// Update makes FreeSWITCH send an UPDATE on an answered leg, unless an earlier
// one still waits for its answer. The UPDATE has an SDP offer and a meaningless
// P-Asserted-Identity, which the hook should remove.
func (s *Switch) Update(ctx context.Context, channel string) error {
	// FreeSWITCH sends one only to change the display, and only to a phone that
	// allows UPDATE and names itself. The number is random so that it also differs
	// from the last one that another replica used.
	id := channelArg(channel)
	return expect(ctx, s.general(),
		build("api uuid_setvar_multi ? update_ignore_ua=true;sip_allow=UPDATE;sip_user_agent=mcptt", id),
		build("api uuid_display ? mayday|?", id, arg{text: strconv.FormatUint(rand.Uint64(), 10)}))
}

// Info makes FreeSWITCH send an INFO of type application/x-placeholder, for the hook to fill.
func (s *Switch) Info(ctx context.Context, channel string) error {
	id := channelArg(channel)
	return expect(ctx, s.general(),
		build("api uuid_setvar ? fs_send_unsupported_info true", id),
		build("api uuid_send_info ? application x-placeholder x", id))
}

// Hangup ends a leg by BYE or CANCEL, or refuses a waiting one. The cause is one
// of FreeSWITCH's, and empty means NORMAL_CLEARING; for a waiting leg it picks the
// status, such as 486 for USER_BUSY. A reasonHeader replaces the value of Reason.
func (s *Switch) Hangup(ctx context.Context, channel, cause, reasonHeader string) error {
	id := channelArg(channel)
	kill := build("api uuid_kill ? ?", id, causeArg(cmp.Or(cause, "NORMAL_CLEARING")))
	if reasonHeader == "" {
		return expect(ctx, s.general(), kill)
	}
	return expect(ctx, s.general(), build("api uuid_setvar ? sip_reason ?", id, valueArg(reasonHeader)), kill)
}

// Admit answers a waiting leg and joins it to the room, muted. A leg that is in
// that room already, or on its way there, is left as it is.
func (s *Switch) Admit(ctx context.Context, channel, room string) error {
	id := channelArg(channel)
	transfer := build("api uuid_transfer ? ? XML ptt", id, roomArg(room))
	if transfer.err != nil {
		return transfer.err
	}
	// A second transfer would make a talker leave and come back muted. The
	// destination changes at once, and conference_name only on joining; but an
	// originated leg has no room for a destination.
	place, err := query(ctx, s.general(),
		build("api uuid_getvar ? destination_number", id),
		build("api uuid_getvar ? conference_name", id))
	if err != nil || place[0] == room || !isRoom(place[0]) && place[1] == room {
		return err
	}
	return expect(ctx, s.general(), transfer)
}

// Packets counts the audio packets received on a leg, silent ones included.
func (s *Switch) Packets(ctx context.Context, channel string) (uint64, error) {
	id := channelArg(channel)
	replies, err := query(ctx, s.general(),
		build("api uuid_set_media_stats ?", id),
		build("api uuid_getvar ? rtp_audio_in_media_packet_count", id))
	if err != nil {
		return 0, err
	}
	n, err := strconv.ParseUint(cmp.Or(replies[1], "0"), 10, 64) // Unset until there is media.
	if err != nil {
		return 0, fmt.Errorf("esl: packet count: %w", err)
	}
	return n, nil
}

// Exists reports whether FreeSWITCH has the channel, be it ringing, waiting or in a room.
func (s *Switch) Exists(ctx context.Context, channel string) (bool, error) {
	replies, err := query(ctx, s.general(), build("api uuid_exists ?", channelArg(channel)))
	if err != nil {
		return false, err
	}
	if replies[0] != "true" && replies[0] != "false" {
		return false, refusal(replies[0])
	}
	return replies[0] == "true", nil
}

// Dialog returns the Call-ID and From tag of the leg's first INVITE. Either may
// be empty while an originated leg has had no reply.
func (s *Switch) Dialog(ctx context.Context, channel string) (callID, fromTag string, err error) {
	id := channelArg(channel)
	replies, err := query(ctx, s.general(),
		build("api uuid_getvar ? sip_call_id", id),
		build("api uuid_getvar ? sip_from_tag", id))
	if err != nil {
		return "", "", err
	}
	return replies[0], replies[1], nil
}
