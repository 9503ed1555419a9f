// Package sipmsg reads SIP messages and the bodies that MCPTT puts in them (TS 24.379).
// It reads every spelling that handsets are known to use, and writes only the standard one.
//
// An error that is neither [ErrTooLarge] nor [ErrEncrypted] means malformed input.
// The text of every error is short printable ASCII, fit for a Warning header.
package sipmsg

import (
	"errors"
	"fmt"
	"strings"
)

// Limits on what is read.
const (
	MaxMessage = 64 << 10 // bytes in a message
	MaxParts   = 8        // parts in a multipart body
	MaxDepth   = 16       // nesting of XML elements
)

// Media types of the bodies.
const (
	TypeSDP           = "application/sdp"
	TypeInfo          = "application/vnd.3gpp.mcptt-info+xml"
	TypeLocation      = "application/vnd.3gpp.mcptt-location-info+xml"
	TypeResourceLists = "application/resource-lists+xml"
	TypePIDF          = "application/pidf+xml"
)

// ICSI is the IMS communication service identifier of MCPTT.
const ICSI = "urn:urn-7:3gpp-service.ims.icsi.mcptt"

var (
	// ErrTooLarge reports input of more than MaxMessage bytes.
	ErrTooLarge = errors.New("message too large")
	// ErrEncrypted reports XML content that is needed but encrypted (warning 140).
	ErrEncrypted = errors.New("encrypted XML content")
)

func checkSize(data []byte) error {
	if len(data) > MaxMessage {
		return fmt.Errorf("%w: the limit is %d bytes", ErrTooLarge, MaxMessage)
	}
	return nil
}

// excerpt makes foreign text fit to appear in an error.
func excerpt(s string) string {
	const limit = 64
	if len(s) > limit {
		s = s[:limit] + "..."
	}
	return strings.Map(func(r rune) rune {
		if r < ' ' || r > '~' {
			return '?'
		}
		return r
	}, s)
}
