package console_test

import (
	"context"
	"io"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"mcptt.example/mayday/internal/test/rig"
)

// patience is long, since Chromium starts slowly on a busy machine.
const patience = 4 * rig.Patience

// launch starts a Chromium that can reach nothing but loopback.
func launch(t *testing.T) context.Context {
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(rig.Need(t, "chromium")), chromedp.NoSandbox, chromedp.DisableGPU,
		chromedp.WindowSize(1280, 900), chromedp.WSURLReadTimeout(patience), chromedp.Flag("autoplay-policy", "document-user-activation-required"),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"))
	allocator, stop := chromedp.NewExecAllocator(context.Background(), options...)
	t.Cleanup(stop)
	browser, stop := chromedp.NewContext(allocator)
	t.Cleanup(stop)
	if err := chromedp.Do(browser); err != nil {
		t.Fatal(err)
	}
	return browser
}

type page struct {
	t   *testing.T
	ctx context.Context
}

// open fails the test on any exception or breach of the content policy. Its steps come before the page loads.
func open(t *testing.T, browser context.Context, address string, steps ...chromedp.Action[chromedp.Void]) page {
	tab, stop := chromedp.NewContext(browser)
	p, messages, read := page{t, tab}, chromedp.Console(tab), make(chan struct{})
	go func() {
		defer close(read)
		for m, err := range messages {
			if err != nil {
				return
			}
			if m.IsException() || m.Source == "security" {
				t.Errorf("the page reported: %s", m)
			}
		}
	}()
	t.Cleanup(func() { stop(); <-read })
	p.do(append(steps, chromedp.Navigate(address))...)
	return p
}

func (p page) do(steps ...chromedp.Action[chromedp.Void]) {
	p.t.Helper()
	evaluate(p, chromedp.Steps(steps...))
}

func evaluate[T any](p page, action chromedp.Action[T]) T {
	p.t.Helper()
	ctx, cancel := context.WithTimeout(p.ctx, patience)
	defer cancel()
	value, err := chromedp.Run(ctx, action)
	if err != nil {
		p.t.Fatal(err)
	}
	return value
}

func (p page) keys(keys string) {
	p.t.Helper()
	p.do(chromedp.KeyEvent(keys))
}

// text is what a user sees in the elements that match, in lower case and with runs of space as one.
func (p page) text(selector string) string {
	p.t.Helper()
	script := `[...document.querySelectorAll(` + strconv.Quote(selector) + `)].filter(e => e.checkVisibility()).map(e => e.innerText).join(" ")`
	return strings.ToLower(strings.Join(strings.Fields(evaluate(p, chromedp.Evaluate[string](script))), " "))
}

func (p page) await(what string, done func() bool) {
	p.t.Helper()
	for deadline, tick := time.Now().Add(patience), time.Tick(50*time.Millisecond); !done(); <-tick {
		if time.Now().After(deadline) {
			p.t.Fatalf("never saw %s in: %s", what, p.text("body"))
		}
	}
}

func (p page) sees(selector string, texts ...string) {
	p.t.Helper()
	for _, text := range texts {
		p.await(selector+" with "+text, func() bool { return strings.Contains(p.text(selector), strings.ToLower(text)) })
	}
}

// inView wants an element wholly within the window, and under no other.
func (p page) inView(selector string) {
	p.t.Helper()
	p.holds(`(e => { const r = e?.getBoundingClientRect(); return Boolean(r) && r.height > 0 && r.top >= 0 && r.bottom <= innerHeight && r.right <= innerWidth && ` +
		`e.contains(document.elementFromPoint(r.x + r.width / 2, r.y + r.height / 2)) })(document.querySelector(` + strconv.Quote(selector) + `))`)
}

func (p page) run(script string) {
	p.t.Helper()
	evaluate(p, chromedp.Evaluate[bool](script+"; true"))
}

func (p page) holds(expression string) {
	p.t.Helper()
	p.await(expression, func() bool { return evaluate(p, chromedp.Evaluate[bool](expression)) })
}

// cable lies between the browser and a replica. While it is cut, no byte comes back and no connection ends.
type cable struct {
	URL string
	cut atomic.Bool
}

func newCable(t *testing.T, addr string) *cable {
	c := &cable{}
	proxy := httputil.NewSingleHostReverseProxy(&url.URL{Scheme: "http", Host: addr})
	proxy.ErrorHandler = func(w http.ResponseWriter, _ *http.Request, _ error) { w.WriteHeader(http.StatusBadGateway) }
	proxy.ModifyResponse = func(r *http.Response) error {
		r.Body = stalling{r.Body, c}
		return nil
	}
	server := httptest.NewServer(proxy)
	t.Cleanup(func() { c.cut.Store(false); server.CloseClientConnections(); server.Close() })
	c.URL = server.URL
	return c
}

type stalling struct {
	io.ReadCloser
	*cable
}

func (s stalling) Read(data []byte) (int, error) {
	n, err := s.ReadCloser.Read(data)
	for tick := time.Tick(20 * time.Millisecond); s.cut.Load(); {
		<-tick
	}
	return n, err
}
