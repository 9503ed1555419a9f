// Package esl drives FreeSWITCH over its event socket: it calls members into
// conference rooms, mutes and unmutes them, and reports what becomes of them.
//
// FreeSWITCH does one thing at a time on a connection, so a [Switch] keeps three:
// one for floor commands, one for all other commands and one for events. A
// fan-out to a thousand members then delays neither a mute nor an event.
//
// A room is named room-[a-z0-9-]{1,64} and a channel by its UUID. FreeSWITCH
// needs the profiles and the dialplan in deploy/freeswitch.
package esl
