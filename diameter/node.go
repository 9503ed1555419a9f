package diameter

import (
	"context"
	"fmt"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/dict"
)

const (
	connecting = "connecting"
	maxServers = 256 // Whose restarts are watched for.
)

// node is what Rx and MB2-C have in common: the peers of one application.
type node struct {
	Config
	app    uint32
	handle func(*message) (result uint32) // Takes a server's request. It must not wait.
	dict   *dict.Parser
	peers  []*peer

	ctx  context.Context // Ends at Close.
	stop context.CancelFunc
	wg   sync.WaitGroup

	starting   context.Context // Ends when a link is up, or every peer has been tried.
	started    context.CancelFunc
	ups, downs chan struct{}
	endToEnd   atomic.Uint32

	mu     sync.Mutex
	epochs map[epochKey]uint32
}

func newNode(cfg Config, app uint32, handle func(*message) uint32) (*node, error) {
	cfg, err := cfg.complete()
	if err != nil {
		return nil, err
	}
	n := &node{Config: cfg, app: app, handle: handle, epochs: map[epochKey]uint32{}}
	n.ups, n.downs = make(chan struct{}, 1), make(chan struct{}, 1)
	if n.dict, err = newDictionary(app); err != nil {
		return nil, fmt.Errorf("diameter: dictionary: %w", err)
	}
	n.ctx, n.stop = context.WithCancel(context.Background())
	n.starting, n.started = context.WithTimeout(n.ctx, cfg.Timeout)
	n.endToEnd.Store(uint32(time.Now().Unix())<<20 | rand.Uint32N(1<<20)) // RFC 6733 3.
	for i, addr := range cfg.Peers {
		status := PeerStatus{Addr: addr, Since: time.Now(), Error: connecting}
		n.peers = append(n.peers, &peer{node: n, index: i, addr: addr, status: status})
	}
	return n, nil
}

func (n *node) start() {
	var tried atomic.Int32
	for _, p := range n.peers {
		n.wg.Go(func() {
			p.run(n.ctx, sync.OnceFunc(func() {
				if int(tried.Add(1)) == len(n.peers) {
					n.started()
				}
			}))
		})
	}
	if n.OnUp != nil {
		go drain(n.ctx, n.ups, func(struct{}) { n.OnUp() })
	}
	if n.OnDown != nil {
		go drain(n.ctx, n.downs, func(struct{}) { n.OnDown() })
	}
}

// drain runs a caller's function for each value. Close does not wait for it, so
// that the function is free to block, or to call Close itself.
func drain[T any](ctx context.Context, c <-chan T, f func(T)) {
	for ctx.Err() == nil {
		select {
		case v := <-c:
			f(v)
		case <-ctx.Done():
		}
	}
}

func (n *node) close() {
	n.stop()
	n.wg.Wait()
}

func (n *node) linkUp() {
	n.started()
	signal(n.ups)
}

// epochKey names one counter of one server. The two kinds have nothing in common.
type epochKey struct {
	host string
	kind attr
}

// noteEpoch notices a server that restarted behind a relay, where no link drops.
func (n *node) noteEpoch(m *message) {
	key := epochKey{kind: restartCounter}
	epoch, ok := m.number(restartCounter)
	if !ok {
		key.kind = originStateID
		if epoch, _ = m.number(originStateID); epoch == 0 { // Zero says nothing (RFC 6733 8.16).
			return
		}
	}
	if key.host = m.text(originHost); len(key.host) > 255 {
		return
	}
	n.mu.Lock()
	last, known := n.epochs[key]
	if !known && len(n.epochs) >= maxServers {
		clear(n.epochs)
	}
	n.epochs[key] = max(last, epoch) // Answers are judged in no fixed order.
	n.mu.Unlock()
	if known && epoch > last {
		n.Log.Warn("diameter server has restarted", "host", key.host)
		signal(n.ups)
	}
}

func (n *node) status() []PeerStatus {
	all := make([]PeerStatus, len(n.peers))
	for i, p := range n.peers {
		all[i] = p.snapshot()
	}
	return all
}

func (n *node) request(h diam.Header, body []byte) request {
	h.CommandFlags |= diam.RequestFlag
	h.EndToEndID = n.endToEnd.Add(1)
	return request{h, body}
}

func (n *node) appRequest(command uint32, body []byte) request {
	return n.request(diam.Header{CommandFlags: diam.ProxiableFlag, CommandCode: command, ApplicationID: n.app}, body)
}
