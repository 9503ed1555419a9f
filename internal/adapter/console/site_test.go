package console_test

import (
	"context"
	_ "embed"
	"flag"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"

	"mcptt.example/mayday/internal/test/site"
	"mcptt.example/mayday/internal/tool/radio"
	"mcptt.example/mayday/internal/wire/sipmsg"
)

//go:embed testdata/county.yaml
var county string

var picture = flag.String("picture", "", "write a screenshot to this file, and those of other views beside it")

// wholeSite watches radios behind real Kamailio. Tanker 7 is switched off.
func wholeSite(t *testing.T, browser context.Context) {
	must := func(_ *radio.Call, err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	s := site.Start(t, site.Options{
		Directory: county, Policy: `package mayday.site

escalate := [{"after": "5m", "groups": ["sip:river@mc.example"]}] if input.action == "emergency_call"`,
		Flags: []string{"--map-url", "https://maps.example/?at={latitude},{longitude}"},
	})
	radios := map[string]*radio.Radio{}
	for _, name := range []string{"engine1", "engine2", "ladder4", "boat1", "boat2"} {
		radios[name] = s.Radio(t, "sip:"+name+"@mc.example")
	}
	at := func(latitude, longitude float64) radio.Option {
		return radio.WithLocation(&sipmsg.Location{Latitude: latitude, Longitude: longitude, HasCoordinate: true})
	}
	p := open(t, browser, "http://"+s.Mayday.APIAddr)
	p.sees("header", "✓ SIP up", "✓ Audio up", "✓ Bearers up")
	report := func(name string, latitude, longitude float64) {
		_, err := radios[name].ReportLocation(site.Context(t), latitude, longitude)
		must(nil, err)
	}
	report("engine2", 54.9790, -1.6150)
	report("ladder4", 54.9771, -1.6215)
	must(radios["boat1"].Call(site.Context(t), "sip:river@mc.example", radio.Peril(), at(54.9512, -1.7421)))
	must(radios["engine1"].Call(site.Context(t), fire, radio.Emergency(), radio.WithAlert(), radio.WithFloor(), at(54.9783, -1.6178)))
	_, _ = radios["ladder4"].CancelEmergency(site.Context(t), fire) // The page has to show its refusal.
	p.sees("#board", "Incidents (2)")
	p.do(chromedp.Click(".card.emergency"))
	for i, step := range [][2]float64{{54.9786, -1.6183}, {54.9791, -1.6181}, {54.9794, -1.6188}} {
		report("engine1", step[0], step[1])
		p.sees("#where", fmt.Sprint("the last of ", i+2))
	}
	p.sees("#nearest", "1 Engine 2 24", " m east", "2 Ladder 4 3", " m south-west")
	p.holds(`document.querySelector("#where a").href.startsWith("https://maps.example/?at=54.979")`)
	p.sees("#members", "Told (3)", "Joined (3)", "Bearer raised (3)")
	p.sees("#members tbody tr:first-child", "Tanker 7 sip:tanker7@mc.example ✕ Not yet – No – No bearer")
	p.sees("#detail", "Floor Engine 1", "✕ 2 of 3 told", "✕ Cancel emergency refused")
	if *picture != "" {
		p.do(chromedp.EmulateViewport(1280, 900))
		p.run("scrollTo(0, 0)")
		p.shoot("")
		p.do(chromedp.EmulateViewport(390, 844))
		p.shoot("-phone")
		p.run("scrollTo(0, 750)")
		p.shoot("-phone-scrolled")
	}
}

// shoot writes a screenshot, if any are wanted.
func (p page) shoot(suffix string) {
	if *picture == "" {
		return
	}
	if err := os.WriteFile(strings.TrimSuffix(*picture, ".png")+suffix+".png", evaluate(p, chromedp.CaptureScreenshot()), 0o600); err != nil {
		p.t.Fatal(err)
	}
}
