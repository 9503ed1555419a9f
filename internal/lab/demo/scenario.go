package demo

import (
	"context"
	_ "embed"
	"fmt"
	"io"
	"strings"
	"time"

	"mcptt.example/mayday/internal/lab/bmsc"
	"mcptt.example/mayday/internal/lab/pcf"
	"mcptt.example/mayday/internal/lab/pcrf"
	"mcptt.example/mayday/internal/lab/receiver"
	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/tool/radio"
)

// Directory is the directory.yaml that every scenario needs.
//
//go:embed directory.yaml
var Directory string

const (
	domain  = "mc.example"
	fire    = "sip:fire@" + domain
	rescue  = "sip:rescue@" + domain
	stadium = "sip:stadium@" + domain
	roads   = "sip:roads@" + domain
	tunnel  = "sip:tunnel@" + domain
	parks   = "sip:parks@" + domain

	// The levels of Directory's priorities, all in the namespace mcpttp.
	normalLevel, perilLevel, emergencyLevel = 0, 10, 15
)

// GatewayTimeout is the offnet.timeout that the scenarios need, so that nobody waits 30 s for silence.
const GatewayTimeout = time.Second

// Site is a deployment that serves Directory: the lab, or one with the real programs.
type Site struct {
	// Radio returns a registered radio. The site closes it.
	Radio func(user string, adjust func(*radio.Config)) (*radio.Radio, error)
	// API is the base URL of an API that needs no token, and Gateway the address of offnet.listen.
	API, Gateway string
	PCRF         *pcrf.PCRF
	// PCF is needed only by a scenario with FiveG.
	PCF *pcf.PCF
	// BMSC must start with Bearers.
	BMSC *bmsc.BMSC
	// Receiver is at webhook.url. The site must have Rules too.
	Receiver *receiver.Receiver
	// Patience is how long one action or check may take.
	Patience time.Duration
}

// Bearers are the MBMS bearers of a directory's groups, as they are when activated.
func Bearers(directory *mcptt.Directory) (bearers []bmsc.Bearer) {
	for _, group := range directory.Groups {
		if b := group.MBMS; b != nil {
			bearers = append(bearers, bmsc.Bearer{
				TMGI: b.TMGI, FlowID: b.FlowID, QCI: b.QCI, MaxBitrate: b.MaxBitrate, GuaranteedBitrate: b.GuaranteedBitrate,
				Level: b.Normal.Level, MayPreempt: b.Normal.MayPreempt, Preemptible: b.Normal.Preemptible,
			})
		}
	}
	return bearers
}

// Scenario is one procedure, played by radios and checked.
type Scenario struct {
	Name, Summary string
	// Calls is the capacity.calls that the site must have.
	Calls int
	// FiveG says that the site must have n5.url, with FiveGNetwork as n5.networks.
	FiveG bool

	// setting tells the reader what they need to know of Directory.
	setting string
	script  func(*play)
}

// Scenarios lists them all. The first is the default.
func Scenarios() []Scenario {
	return []Scenario{
		emergencyScenario(), escalationScenario(), originationScenario(), perilScenario(), priorityScenario(),
		alertScenario(), areaScenario(), notificationScenario(), offnetScenario(),
		privateScenario(), affiliationScenario(), preemptionScenario(), mbmsScenario(), fiveGScenario(),
	}
}

// List has a line for each scenario.
func List() string {
	var lines []string
	for _, s := range Scenarios() {
		lines = append(lines, fmt.Sprintf("  %-13s %s", s.Name, s.Summary))
	}
	return strings.Join(lines, "\n")
}

// Find ignores letter case and dashes. The empty name gives the default.
func Find(name string) (Scenario, error) {
	plain := strings.ReplaceAll(strings.ToLower(strings.TrimSpace(name)), "-", "")
	for _, s := range Scenarios() {
		if name == "" || s.Name == plain {
			return s, nil
		}
	}
	return Scenario{}, fmt.Errorf("there is no demo named %q. These are:\n%s", name, List())
}

// Play writes each step and its checks to out, and stops at the first that fails.
func (s Scenario) Play(ctx context.Context, site Site, out io.Writer) error {
	_, err := s.play(ctx, site, new(ladder), out)
	return err
}
