// Package logbuffer keeps the log off the call path: a decision waits for no
// system call, and a reader of the log that stalls holds up no emergency.
package logbuffer

import (
	"io"
	"sync"
	"time"
)

const (
	// delay is how long lines gather, and so how much of the log a kill -9 can take.
	delay = 5 * time.Millisecond
	// limit bounds what waits for a stalled reader.
	limit = 8 << 20
	// kept bounds the room that is held for reuse after a burst.
	kept = 256 << 10
)

// Writer takes whole lines, and passes them on in order. It is safe for concurrent use.
type Writer struct {
	// OnLoss, if set before the first line, is told how many were dropped, once there is room again.
	OnLoss func(lines int)

	out     io.Writer
	writing sync.Mutex // held while out is written; guards spare
	spare   []byte

	mu      sync.Mutex
	waiting []byte
	dropped int
	timer   *time.Timer
}

// New returns a Writer. Its owner calls Flush before the process ends.
func New(out io.Writer) *Writer { return &Writer{out: out} }

// Write never blocks, and drops a line for which there is no room.
func (w *Writer) Write(line []byte) (int, error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	switch {
	case len(w.waiting) >= limit:
		w.dropped++
		return len(line), nil
	case w.timer == nil:
		w.timer = time.AfterFunc(delay, w.Flush)
	case len(w.waiting) == 0:
		w.timer.Reset(delay)
	}
	w.waiting = append(w.waiting, line...)
	return len(line), nil
}

// Flush returns once all earlier lines have been written.
func (w *Writer) Flush() {
	w.writing.Lock()
	defer w.writing.Unlock()
	w.mu.Lock()
	lines, dropped := w.waiting, w.dropped
	w.waiting, w.dropped, w.spare = w.spare, 0, nil
	w.mu.Unlock()
	if dropped > 0 && w.OnLoss != nil {
		w.OnLoss(dropped)
	}
	if len(lines) > 0 {
		_, _ = w.out.Write(lines) // There is nowhere to report that the log has failed.
	}
	if cap(lines) <= kept {
		w.spare = lines[:0]
	}
}
