package esl

import (
	"errors"
	"fmt"
	"strings"
)

var (
	// ErrDown means that a command was never sent, so it is safe to send it again.
	// After a time-out or a lost link that is not ErrDown, the outcome is unknown.
	ErrDown = errors.New("esl: command not sent")
	// ErrGone means that the room, member or channel does not exist.
	ErrGone = errors.New("esl: no such room, member or channel")
	// ErrPassword means that FreeSWITCH refused the password.
	ErrPassword = errors.New("esl: FreeSWITCH refused the password")
	// ErrACL means that FreeSWITCH takes no connections from this address.
	ErrACL = errors.New("esl: this address is not in FreeSWITCH's apply-inbound-acl")
)

// CallError is the certain failure of [Switch.Originate].
type CallError struct {
	// Cause is a FreeSWITCH hang-up cause, such as USER_BUSY or NO_ANSWER.
	// DESTINATION_OUT_OF_ORDER stands for a session limit or a channel UUID in use.
	Cause string
}

func (e *CallError) Error() string { return "esl: call failed: " + e.Cause }

// refusal is the error for a reply other than the command's success.
func refusal(reply string) error {
	line, _, _ := strings.Cut(reply, "\n")
	switch {
	case strings.HasPrefix(line, "-ERR No such channel"),
		strings.HasPrefix(line, "-ERR Non-Existant"),
		strings.HasPrefix(line, "-ERR Member: "),
		strings.HasPrefix(line, "-ERR Conference room-"):
		return fmt.Errorf("%w: %.200q", ErrGone, line)
	}
	return fmt.Errorf("esl: FreeSWITCH answered %.200q", line)
}
