package proxy

import (
	"bytes"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"
)

const (
	hookPath = "/v1/hooks/sip"
	maxBytes = 60 << 10
	// maxBinaryBytes is what fits Kamailio's buffer as base64.
	maxBinaryBytes = 49000
	// passOver is how long a replica that failed is asked last.
	passOver = 5 * time.Second
)

var errTooLarge = errors.New("the message is too large for the hook")

// Verdict is the hook's answer.
type Verdict struct {
	Action      string `json:"action"`
	Code        int    `json:"code"`
	Reason      string `json:"reason"`
	RequestURI  string `json:"ruri"`
	NextHop     string `json:"du"`
	Remove      string `json:"remove"`
	Add         string `json:"add"`
	ContentType string `json:"ctype"`
	Body        string `json:"body"`
	DropBody    bool   `json:"drop_body"`
	GiveUpMs    int    `json:"give_up_ms"`
	Client      string `json:"client"`
	DecisionID  string `json:"decision_id"`
}

type replica struct {
	url    string
	failed time.Time
}

// SetHooks replaces [Config.Hooks].
func (p *Proxy) SetHooks(urls ...string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.replicas = nil
	for _, base := range urls {
		p.replicas = append(p.replicas, &replica{url: strings.TrimSuffix(base, hookPath) + hookPath})
	}
}

func query(from flow, user string) url.Values {
	return url.Values{
		"side": {string(from.role)}, "user": {user},
		"src": {from.addr.Addr().String()}, "port": {strconv.Itoa(int(from.addr.Port()))},
	}
}

// ask returns the verdict of the first replica that answers.
func (p *Proxy) ask(m message, from flow, q url.Values) (v *Verdict, err error) {
	raw, binary := m.raw, bytes.IndexByte(m.raw, 0) >= 0
	if len(raw) > maxBytes || binary && len(raw) > maxBinaryBytes {
		return nil, errTooLarge
	}
	if binary { // Kamailio's POST would stop at the NUL.
		raw = base64.StdEncoding.AppendEncode(nil, raw)
		q.Set("encoding", "base64")
	}
	p.trace(Event{Kind: Asked, Raw: m.raw, Query: q}, from)
	defer func() { p.trace(Event{Kind: Decided, Raw: m.raw, Query: q, Verdict: v, Err: err}, from) }()
	err = errors.New("no hook is configured")
	for _, r := range p.inOrder() {
		var answer []byte
		if answer, err = p.post(r.url+"?"+q.Encode(), raw); errors.Is(err, errTooLarge) {
			break
		}
		p.mu.Lock()
		if r.failed = (time.Time{}); err != nil {
			r.failed = time.Now()
		}
		p.mu.Unlock()
		if err == nil {
			v = new(Verdict)
			if err := json.Unmarshal(answer, v); err != nil {
				return nil, fmt.Errorf("unreadable verdict: %w", err)
			}
			return v, nil
		}
	}
	return nil, err
}

func (p *Proxy) inOrder() []*replica {
	p.mu.Lock()
	defer p.mu.Unlock()
	var good, failed []*replica
	for _, r := range p.replicas {
		if time.Since(r.failed) < passOver {
			failed = append(failed, r)
		} else {
			good = append(good, r)
		}
	}
	return append(good, failed...)
}

func (p *Proxy) post(url string, raw []byte) ([]byte, error) {
	req, err := http.NewRequestWithContext(p.life, http.MethodPost, url, bytes.NewReader(raw))
	if err != nil {
		return nil, err
	}
	req.Header.Set("Content-Type", "message/sip")
	res, err := p.client.Do(req)
	if err != nil {
		return nil, err
	}
	defer res.Body.Close()
	switch res.StatusCode {
	case http.StatusOK:
		return io.ReadAll(io.LimitReader(res.Body, 1<<20))
	case http.StatusRequestEntityTooLarge:
		return nil, errTooLarge
	}
	return nil, fmt.Errorf("the hook answered %s", res.Status)
}
