package console_test

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"mcptt.example/mayday/internal/adapter/api"
	"mcptt.example/mayday/internal/adapter/api/apitest"
	"mcptt.example/mayday/internal/adapter/console"
	"mcptt.example/mayday/internal/config"
	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/test/rig"
)

const (
	pump, ladder, cadet, control = apitest.Pump, apitest.Ladder, apitest.Cadet, apitest.Control
	fire, rescue                 = apitest.Fire, apitest.Rescue
)

func TestPageForbidsOutsideAssetsAndFraming(t *testing.T) {
	answer := httptest.NewRecorder()
	console.Serve(answer, httptest.NewRequest(http.MethodGet, "/", nil))
	got := answer.Header().Get("Content-Security-Policy")
	if !strings.Contains(got, "default-src 'none'") || !strings.Contains(got, "frame-ancestors 'none'") || strings.Contains(got, "unsafe") {
		t.Errorf("the policy is %q", got)
	}
}

// The scenes take turns in one browser, since only the tab in front has the keyboard.
func TestInChromium(t *testing.T) {
	browser := launch(t)
	for _, scene := range []struct {
		name string
		play func(*testing.T, context.Context)
	}{
		{"incidents", incidents}, {"hostile names", hostileNames}, {"cancel by keyboard", cancelByKeyboard}, {"sign-in", signIn},
		{"stale feed", staleFeed}, {"Redis away", redisAway}, {"another origin", anotherOrigin}, {"whole site", wholeSite},
		{"alarm", alarm}, {"refusal", refusal}, {"history", history}, {"phone", phone}, {"ignored priority", ignoredPriority},
	} {
		t.Run(scene.name, func(t *testing.T) { scene.play(t, browser) })
	}
}

func wantState(t *testing.T, r *apitest.Replica, id string, want mcptt.State) {
	t.Helper()
	if unit, err := api.Read(t.Context(), r.Engine(), &mcptt.Directory{}, id); err != nil || unit.State != want {
		t.Fatalf("%s is in %q, want %s: %v", id, unit.State, want, err)
	}
}

func incidents(t *testing.T, browser context.Context) {
	r := apitest.Start(t)
	p := open(t, browser, "http://"+r.APIAddr())
	p.sees("#board", "No emergency, peril or alert")
	p.sees("header", "✓ Live", "✓ Store up", "Bearers off")

	decision := r.Raise(pump, fire, apitest.Emergency+apitest.Alert)
	r.Raise(ladder, rescue, apitest.Peril)
	p.sees("#board", "Incidents (2)")
	p.sees(".card:first-of-type", "▲ Emergency + alert", "Fireground Pump 1 51.49999° N, 0.12501° W", "✕ 2 not told")
	p.sees("#detail", "Declared by Pump 1 "+pump, "North County Fire", "Nobody is talking", "Cadet "+cadet+" ✕ Not told: no SIP link")
	p.sees("#timeline", "✓ Emergency call allowed", decision.DecisionID)
	r.Ask(cadet, fire, apitest.Emergency)
	p.sees("#timeline li:first-child", "✕ Emergency call refused", "Cadet has no right")
	p.holds(`document.title === "ALARM · (2) Mayday" && document.getElementById("spoken").textContent.includes("Emergency refused, Fireground: Cadet")`)
	r.Raise(ladder, fire, apitest.Alert)
	p.sees(".card.emergency", "Alert from Ladder 2")
	if timeline := p.text("#timeline"); strings.Contains(timeline, "sip:") {
		t.Errorf("the timeline has addresses: %s", timeline)
	}
}

func hostileNames(t *testing.T, browser context.Context) {
	const markup, script = `<img src=x onerror="document.title='owned'">`, `"'></bdi><script>document.title='owned'</script>&amp;`
	r := apitest.Start(t)
	r.SetDirectory(strings.NewReplacer(
		"Pump 1", strconv.Quote(markup), "Fireground", strconv.Quote(script), "North County Fire", strconv.Quote(markup),
		"Ladder 2", strconv.Quote("\u202eredda\u2028event: gone"), "name: Cadet", "name: "+strings.Repeat("W", 200),
	).Replace(apitest.Directory))
	r.Raise(pump, fire, apitest.Emergency+apitest.Alert)
	p := open(t, browser, "http://"+r.APIAddr())
	p.sees(".card", markup, script)
	p.sees("#members", "redda event: gone "+ladder, "WWWW "+cadet)
	p.do(chromedp.Click(`[data-cancel="alert"]`))
	p.sees("#confirm", markup+" "+pump, script)
	p.holds(`document.title === "ALARM · (1) Mayday" && !document.querySelector("body img, body script") && !document.body.textContent.includes("\u202e")`)
	p.holds(`document.documentElement.scrollWidth <= document.documentElement.clientWidth`)
}

func cancelByKeyboard(t *testing.T, browser context.Context) {
	r := apitest.Start(t)
	r.Raise(pump, fire, apitest.Emergency)
	r.Raise(ladder, rescue, apitest.Peril)
	p := open(t, browser, "http://"+r.APIAddr())
	p.sees("#board", "Incidents (2)")
	p.do(chromedp.Focus(".card"))
	p.keys(kb.ArrowDown)
	p.sees("#detail h2", "Imminent peril Rescue")
	p.do(chromedp.Focus("#detail .primary"))
	p.keys(kb.Tab)
	r.Raise(pump, rescue, apitest.Peril)
	p.sees("#detail dl", "Pump 1")
	p.sees(":focus", "Cancel imminent peril…")

	// Enter twice is no cancel.
	p.keys(kb.Enter)
	p.sees(":focus", "Leave it standing")
	p.keys(kb.Enter)
	p.sees(":focus", "Cancel imminent peril…")

	p.keys(kb.Enter)
	p.do(chromedp.KeyEvent(kb.Tab, chromedp.KeyModifiers(kb.ModifierShift)))
	p.keys(cadet + kb.Enter)
	p.sees("#confirm", "Not cancelled.", "is not a member")
	wantState(t, r, rescue, mcptt.ImminentPeril)
	p.keys(strings.Repeat(kb.Backspace, len(cadet)) + control + kb.Enter)
	p.sees("#outcome", "Cancelled by ")
	p.sees("#board", "Incidents (1)")
	p.sees("#history", "Imminent peril", "Cancelled by Control")
	p.sees("#timeline", "✕ Cancel imminent peril refused", "Imminent peril cancelled")
	wantState(t, r, rescue, mcptt.Normal)

	// Another user declares while the question is open.
	p.do(chromedp.Focus("#history .card"))
	p.keys(kb.Home)
	p.sees("#detail h2", "Emergency Fireground")
	p.do(chromedp.Click(`[data-cancel="emergency"]`))
	r.Raise(ladder, fire, apitest.Emergency)
	p.sees("#confirm", "has changed")
	if old := p.text("#outcome"); old != "" {
		t.Errorf("above a new emergency stands: %s", old)
	}
	p.do(chromedp.Focus("#confirm-as"))
	p.keys(kb.Enter + kb.Escape)
	p.holds(`!document.getElementById("confirm").open`)
	wantState(t, r, fire, mcptt.Emergency)
}

func signIn(t *testing.T, browser context.Context) {
	r := apitest.Start(t, apitest.WithTokens)
	r.Raise(pump, ladder, apitest.Emergency)
	enter := func(token string) page {
		p := open(t, browser, "http://"+r.APIAddr())
		p.sees("#login", "Sign in")
		p.keys("wröng" + kb.Enter)
		p.sees("#login", "missing or wrong")
		p.keys(token + kb.Enter)
		p.sees("#detail h2", "Private: Ladder 2 and Pump 1")
		return p
	}
	viewer := enter(apitest.ViewerToken)
	viewer.holds(`!document.querySelector("[data-cancel], [data-do=acknowledge]")`)
	viewer.sees("#detail", "You are signed in as a viewer")
	viewer.sees("#alarm", "Silence here")
	viewer.do(chromedp.Click(`[data-do="sign-out"]`), chromedp.WaitVisible("#login"))
	viewer.holds(`sessionStorage.length === 0`)
	p := enter(apitest.DispatcherToken)
	p.do(chromedp.Click(`#alarm [data-do="acknowledge"]`))
	p.sees(".card", "Acknowledged by Control")
	p.do(chromedp.Click(`[data-cancel="emergency"]`), chromedp.Click("#confirm-go"))
	p.sees("#outcome", "Cancelled by Control")
	wantState(t, r, mcptt.PairID(pump, ladder), mcptt.Normal)
}

func staleFeed(t *testing.T, browser context.Context) {
	r := apitest.Start(t)
	r.Raise(ladder, rescue, apitest.Peril)
	cable := newCable(t, r.APIAddr())
	p := open(t, browser, cable.URL)
	p.sees("#board", "Incidents (1)")

	cable.cut.Store(true)
	r.Raise(pump, fire, apitest.Emergency)
	p.sees("#stale", "NOT LIVE")
	p.sees("header", "No data for", "Store unknown")
	p.holds(`document.title.startsWith("NOT LIVE")`)
	p.do(chromedp.Click(`[data-cancel="imminent_peril"]`))
	p.sees("#confirm", "not live")

	cable.cut.Store(false)
	p.holds(`!document.getElementById("confirm-go").disabled && !document.getElementById("confirm-error").textContent`)
	p.keys(kb.Escape)
	p.sees("#board", "Incidents (2)")
	p.await("the banner gone", func() bool { return p.text("#stale") == "" })

	r.Close()
	p.sees("#stale", "NOT LIVE")
	p.sees("#board", "Incidents (2)")
	restarted := apitest.Start(t, func(cfg *config.Config) { cfg.APIListen = r.APIAddr() })
	restarted.Raise(pump, rescue, apitest.Alert)
	p.sees("#board", "◆ Alert", "Incidents (1)")
	p.sees("#alarm", "Forgotten, not ended")
	if page := p.text("body"); strings.Contains(page, "emergency ended") || strings.Contains(page, "peril ended") {
		t.Errorf("what the restart forgot is shown as ended: %s", page)
	}
}

func redisAway(t *testing.T, browser context.Context) {
	node := rig.Redis(t, rig.RedisOptions{})
	r := apitest.Start(t, func(cfg *config.Config) { cfg.Redis = config.Secret(node.URL) })
	p := open(t, browser, "http://"+r.APIAddr())
	p.sees("#board", "No emergency, peril or alert")
	node.Kill()
	p.sees("#stale", "INCOMPLETE")
	p.sees("body", "✕ Store down", "None known", "cancels are refused")
	r.Raise(pump, fire, apitest.Emergency)
	p.sees("#detail", "▲ Emergency", "The timeline may have gaps")
}

// A page on another port needs no answer to do harm, so it sends what a browser allows without asking.
func anotherOrigin(t *testing.T, browser context.Context) {
	r := apitest.Start(t)
	r.Raise(pump, fire, apitest.Emergency)
	elsewhere := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprintf(w, `<!doctype html><form method=post enctype=text/plain action="http://%s%s/cancel">`+
			`<input name='{"what": "emergency", "as": "%s;x' value='1"}'><button>Go</button></form>`, r.APIAddr(), api.UnitPath(fire), control)
	}))
	t.Cleanup(elsewhere.Close)
	p := open(t, browser, elsewhere.URL)
	if _, err := chromedp.RunResponse(p.ctx, chromedp.Click("button")); err != nil {
		t.Fatal(err)
	}
	p.sees("body", "cross_origin")
	wantState(t, r, fire, mcptt.Emergency)
}
