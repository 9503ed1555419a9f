package console_test

import (
	"context"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"mcptt.example/mayday/internal/adapter/api/apitest"
	"mcptt.example/mayday/internal/config"
	"mcptt.example/mayday/internal/mcptt"
)

// countSirens has the page count, in window.sirens, the sounds that are playing.
const countSirens = `window.sirens = 0;
for (const [name, step] of [["start", 1], ["stop", -1]]) {
	const real = AudioBufferSourceNode.prototype[name];
	AudioBufferSourceNode.prototype[name] = function () { sirens += step; real.call(this); };
}`

func end(t *testing.T, r *apitest.Replica, unit string, what mcptt.Indications) {
	t.Helper()
	verdict, err := r.Engine().Do(t.Context(), unit, mcptt.Request{Via: mcptt.ViaAPI, User: control, OriginatedBy: pump, Indications: what}, false)
	if err != nil || verdict.Refused() {
		t.Fatalf("%+v, %v", verdict, err)
	}
}

func alarm(t *testing.T, browser context.Context) {
	// Nothing can listen on that port, so the page has a problem to word.
	r := apitest.Start(t, func(cfg *config.Config) { cfg.FreeSWITCH.ESL, cfg.FreeSWITCH.Password = []string{"127.0.0.1:0"}, "x" })
	p := open(t, browser, "http://"+r.APIAddr(), chromedp.EmulateViewport(1280, 420))
	p.sees("#sound", "The browser has blocked sound")
	p.sees("#problems", "The Audio link is down")
	p.run(countSirens)
	p.do(chromedp.Click("#sound button"))
	p.await("sound allowed", func() bool { return p.text("#sound") == "" })

	r.Raise(pump, fire, apitest.Emergency)
	p.sees("#timeline", "Emergency started")
	p.run("scrollTo(0, document.body.scrollHeight)")
	p.holds("scrollY > 100 && sirens === 1")
	p.inView("#alarm .sign")
	p.do(chromedp.Click(`#alarm [data-do="acknowledge"]`))
	p.sees("#identify", "Your MCPTT ID")
	p.keys("control" + kb.Enter)
	p.sees("#identify", "Not acknowledged. That is no MCPTT ID")
	if words := p.text("#identify, #problems"); strings.Contains(words, "uri:") || strings.Contains(words, "esl") {
		t.Errorf("the page speaks in the program's terms: %s", words)
	}
	p.keys(strings.Repeat(kb.Backspace, len("control")) + control + kb.Enter)
	p.sees(".card", "✓ Acknowledged by Control")
	p.holds(`sirens === 0 && !document.querySelector("#alarm .sign")`)

	r.Raise(ladder, fire, apitest.Alert)
	p.sees("#alarm", "Not acknowledged", "alert from Ladder 2")
	p.holds("sirens === 1")
	p.do(chromedp.Click(`#alarm [data-do="acknowledge"]`)) // It asks for the ID only once.
	p.holds("sirens === 0")
}

func refusal(t *testing.T, browser context.Context) {
	r := apitest.Start(t)
	r.Ask(cadet, fire, apitest.Emergency)
	p := open(t, browser, "http://"+r.APIAddr())
	p.sees("#alarm", "Emergency refused, Fireground: Cadet")
	p.sees("#detail", "Asked for by Cadet", "Why Cadet has no right", "51.49999° N")
	p.shoot("-refusal")
	p.do(chromedp.Click(`#detail [data-do="acknowledge"]`))
	p.keys(control + kb.Enter)
	p.sees("#history", "Emergency refused")
	p.holds(`!document.querySelector("#alarm .sign")`)
}

func history(t *testing.T, browser context.Context) {
	r := apitest.Start(t)
	r.Raise(pump, fire, apitest.Emergency+apitest.Alert)
	first := r.Incident(fire)
	end(t, r, fire, mcptt.Indications{Emergency: mcptt.False})
	end(t, r, fire, mcptt.Indications{Alert: mcptt.False})
	r.Raise(ladder, fire, apitest.Peril)
	end(t, r, fire, mcptt.Indications{Peril: mcptt.False})

	// Both passed while no page was open.
	p := open(t, browser, "http://"+r.APIAddr())
	p.sees("#history", "△ Imminent peril", "▲ Emergency", "Never acknowledged")
	p.sees("#detail h2", "Imminent peril ended")
	p.do(chromedp.Focus("#search-words"))
	p.keys("pump")
	p.holds(`document.querySelectorAll("#history .card").length === 1`)
	p.do(chromedp.Click("#history .card"))
	p.holds(`location.hash === "#incidents/` + first + `"`)

	p.do(chromedp.Reload())
	p.sees("#detail", "Emergency ended", "Cancelled by Control", "Location 51.49999° N", "Cadet "+cadet+" ✕ Never reached", "Page to print")
	p.shoot("-history")
	p.run(`location.hash = "incidents/none"`)
	p.sees("#detail", "No such incident")
}

func phone(t *testing.T, browser context.Context) {
	r := apitest.Start(t)
	r.Raise(ladder, rescue, apitest.Peril)
	cable := newCable(t, r.APIAddr())
	p := open(t, browser, cable.URL, chromedp.EmulateViewport(360, 640))
	p.sees("#board", "Incidents (1)")
	p.do(chromedp.Click(".card"))
	p.inView("#detail h2")
	p.sees("#timeline", "Imminent peril started")
	p.holds(`document.documentElement.scrollWidth <= innerWidth`)

	p.run("scrollTo(0, document.body.scrollHeight)")
	r.Raise(pump, fire, apitest.Emergency)
	p.sees("#alarm", "Emergency, Fireground: Pump 1", "and 1 more")
	p.holds("scrollY > 100")
	p.inView("#alarm .sign")
	p.do(chromedp.Click("#alarm [data-open]"))
	p.sees("#detail h2", "Emergency Fireground")
	p.inView("#detail h2")
	p.do(chromedp.Click(".back"))
	p.inView(".card.emergency")
	p.shoot("-phone-list")

	p.run("history.back()")
	p.sees("#timeline", "Emergency started")
	p.run("scrollTo(0, document.body.scrollHeight)")
	cable.cut.Store(true)
	p.sees("#stale", "NOT LIVE")
	p.holds("scrollY > 100")
	p.inView("#stale p")
	p.shoot("-phone-stale")
}
