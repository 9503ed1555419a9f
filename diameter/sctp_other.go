//go:build !linux

package diameter

import (
	"context"
	"errors"
	"net"
	"time"
)

func dialSCTP(context.Context, string, time.Duration) (net.Conn, error) {
	return nil, errors.New("SCTP is supported only on Linux")
}
