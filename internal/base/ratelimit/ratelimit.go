// Package ratelimit keeps one sender's flood from starving the others.
package ratelimit

import (
	"sync"
	"time"
)

// Limiter admits so many requests of each sender in each second. It forgets all
// senders every second, which bounds its memory. It is safe for concurrent use.
type Limiter[K comparable] struct {
	perSecond int

	mu      sync.Mutex
	second  int64
	senders map[K]usage
}

type usage struct {
	count int
	last  string
}

// New returns a limiter.
func New[K comparable](perSecond int) *Limiter[K] { return &Limiter[K]{perSecond: perSecond} }

// Allow counts a request. One with the same non-empty id as the last one admitted is
// a repeat, of which as many again are let through.
func (l *Limiter[K]) Allow(sender K, id string, now time.Time) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if second := now.Unix(); second != l.second || l.senders == nil {
		l.second, l.senders = second, make(map[K]usage, len(l.senders)/2)
	}
	u, limit := l.senders[sender], l.perSecond
	if id != "" && id == u.last {
		limit += max(limit, 10)
	}
	if u.count >= limit {
		return false
	}
	l.senders[sender] = usage{u.count + 1, id}
	return true
}
