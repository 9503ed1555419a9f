package mediaserver

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"
	"time"
)

// api runs a command that answers at once. The replies are FreeSWITCH's, to the byte.
func (c *core) api(command, arguments string) string {
	switch command {
	case "version":
		return "FreeSWITCH Version 1.10.12-stand-in ( 64bit)\n"
	case "echo":
		return arguments
	case "uptime":
		return fmt.Sprintf("%d\n", time.Since(c.started)/time.Second)
	case "global_getvar":
		if arguments == "recordings_dir" {
			return recordingsDir
		}
		if arguments == "core_uuid" {
			return c.uuid
		}
		return "-ERR no reply\n"
	case "sofia":
		if arguments == "status profile ptt" {
			return "Name             \tptt\nSIP-IP           \t" + c.addr.Addr().String() + "\nCODECS IN        \tAMR-WB,PCMU,PCMA\n"
		}
		return "Invalid Profile!\n"
	case "amrwb_debug":
		if !c.cfg.NoAMRWB {
			return "-USAGE: <on|off>\n"
		}
	case "fsctl":
		return c.fsctl(arguments)
	case "conference":
		return c.conference(arguments)
	case "uuid_exists":
		return strconv.FormatBool(c.legs[arguments] != nil)
	}
	id, rest, _ := strings.Cut(arguments, " ")
	run, ifGone := channelCommand(command, id)
	switch {
	case run == nil:
		return "-ERR " + command + " Command not found!\n"
	case c.legs[id] == nil:
		return ifGone
	}
	return run(c.legs[id], rest)
}

func (c *core) fsctl(arguments string) string {
	name, value, _ := strings.Cut(arguments, " ")
	n, _ := strconv.Atoi(value)
	switch name {
	case "sps":
		c.cfg.SessionsPerSecond = cmp.Or(n, c.cfg.SessionsPerSecond)
		return fmt.Sprintf("+OK sessions per second: %d\n", c.cfg.SessionsPerSecond)
	case "max_sessions":
		c.cfg.MaxSessions = cmp.Or(n, c.cfg.MaxSessions)
		return fmt.Sprintf("+OK max sessions: %d\n", c.cfg.MaxSessions)
	}
	return "-ERR Invalid command\n"
}

// channelCommand returns a uuid_ command, and its own way to say that the channel is missing.
func channelCommand(name, id string) (run func(l *leg, arguments string) string, ifGone string) {
	const ok, success, missing, failed = "+OK\n", "+OK Success\n", "-ERR No such channel!\n", "-ERR Operation Failed\n"
	switch name {
	case "uuid_getvar":
		return func(l *leg, name string) string { return cmp.Or(l.vars[name], "_undef_") }, missing
	case "uuid_setvar":
		return func(l *leg, arguments string) string {
			args := append(split(arguments, ' ', 2), "", "")
			l.set(args[0], args[1])
			return ok
		}, missing
	case "uuid_setvar_multi":
		return func(l *leg, list string) string {
			for name, value := range assignments(list, ';') {
				l.setChecked(name, value)
			}
			return ok
		}, missing + "-USAGE: <uuid> <var>=<value>;<var>=<value>...\n"
	case "uuid_set_media_stats":
		return func(l *leg, _ string) string {
			if l.answered {
				l.set("rtp_audio_in_media_packet_count", strconv.FormatUint(l.media.packets, 10))
			}
			return "+OK:\n"
		}, "-ERR No such channel " + id + "!\n"
	case "uuid_kill":
		return func(l *leg, cause string) string {
			l.hangUp(cmp.Or(cause, "NORMAL_CLEARING"))
			return ok
		}, missing
	case "uuid_transfer":
		return func(l *leg, arguments string) string {
			l.route(strings.TrimSuffix(arguments, " XML ptt"))
			return ok
		}, missing
	case "uuid_media_reneg":
		return func(l *leg, _ string) string {
			l.renegotiate()
			return success
		}, failed
	case "uuid_display":
		return func(l *leg, display string) string {
			l.updateDisplay(display)
			return success
		}, "-ERR Operation failed\n"
	case "uuid_send_info":
		return func(l *leg, arguments string) string {
			args := append(split(arguments, ' ', 3), "", "", "")
			l.sendInfo(args[0]+"/"+args[1], args[2])
			return success
		}, failed
	}
	return nil, ""
}

// set sets a channel variable. No value unsets it.
func (l *leg) set(name, value string) {
	if l.vars[name] = value; value == "" {
		delete(l.vars, name)
	}
}

// setChecked is how all but uuid_setvar set one: a value with ${ is silently ignored.
func (l *leg) setChecked(name, value string) {
	if !strings.Contains(value, "${") {
		l.set(name, value)
	}
}
