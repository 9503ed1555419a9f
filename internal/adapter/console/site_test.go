package console_test

import (
	"context"
	_ "embed"
	"flag"
	"os"
	"testing"

	"github.com/chromedp/chromedp"

	"mcptt.example/mayday/internal/test/site"
	"mcptt.example/mayday/internal/tool/radio"
	"mcptt.example/mayday/internal/wire/sipmsg"
)

//go:embed testdata/county.yaml
var county string

var picture = flag.String("picture", "", "write a screenshot to this file")

// wholeSite watches radios behind real Kamailio. Tanker 7 is switched off.
func wholeSite(t *testing.T, browser context.Context) {
	must := func(_ *radio.Call, err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	s := site.Start(t, site.Options{Directory: county})
	radios := map[string]*radio.Radio{}
	for _, name := range []string{"engine1", "engine2", "ladder4", "boat1", "boat2"} {
		radios[name] = s.Radio(t, "sip:"+name+"@mc.example")
	}
	at := func(latitude, longitude float64) radio.Option {
		return radio.WithLocation(&sipmsg.Location{Latitude: latitude, Longitude: longitude, HasCoordinate: true})
	}
	p := open(t, browser, "http://"+s.Mayday.APIAddr)
	p.sees("header", "✓ SIP up", "✓ Audio up", "✓ Bearers up")
	must(radios["boat1"].Call(site.Context(t), "sip:river@mc.example", radio.Peril(), at(54.9512, -1.7421)))
	must(radios["engine1"].Call(site.Context(t), fire, radio.Emergency(), radio.WithAlert(), radio.WithFloor(), at(54.9783, -1.6178)))
	_, _ = radios["ladder4"].CancelEmergency(site.Context(t), fire) // The page has to show its refusal.
	p.sees("#board", "Incidents (2)")
	p.do(chromedp.Click(".card.emergency"))
	p.sees("#members", "Engine 2 sip:engine2@mc.example ✓ Told ✓ Joined ✓ Raised", "Bearer raised (3)")
	p.sees("#members tbody tr:first-child", "Tanker 7 sip:tanker7@mc.example ✕ Not yet – No – No bearer")
	p.sees("#detail", "Floor Engine 1", "✕ 2 of 3 told", "✕ Cancel emergency refused")
	if *picture != "" {
		p.do(chromedp.EmulateViewport(1280, 800))
		must(nil, os.WriteFile(*picture, evaluate(p, chromedp.CaptureScreenshot()), 0o600))
	}
}
