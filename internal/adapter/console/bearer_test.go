package console_test

import (
	"context"
	"testing"

	"github.com/chromedp/chromedp"

	"mcptt.example/mayday/internal/lab/pcrf"
	"mcptt.example/mayday/internal/test/site"
	"mcptt.example/mayday/internal/tool/radio"
)

// ignoredPriority has a PCRF that behaves as Open5GS does.
func ignoredPriority(t *testing.T, browser context.Context) {
	s := site.Start(t, site.Options{Directory: county, PCRF: pcrf.Config{Open5GS: true}})
	if _, err := s.Radio(t, "sip:engine1@mc.example").Call(site.Context(t), fire, radio.Emergency()); err != nil {
		t.Fatal(err)
	}
	p := open(t, browser, "http://"+s.Mayday.APIAddr)
	p.sees("#board", "Incidents (1)")
	p.do(chromedp.Click(".card.emergency"))
	p.sees("#members", "Bearer raised (0)", "✕ The core accepts the priority and ignores it")
	p.sees("#problems", "The PCRF "+pcrf.Host+" accepts the priority and ignores it")
}
