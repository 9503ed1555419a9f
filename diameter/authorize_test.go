package diameter_test

import (
	"errors"
	"testing"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/avp"

	"mcptt.example/mayday/diameter"
	ds "mcptt.example/mayday/internal/lab/diamserver"
	"mcptt.example/mayday/internal/lab/pcrf"
	"mcptt.example/mayday/internal/test/open5gs"
	"mcptt.example/mayday/internal/test/rig"
)

func TestAskDoesNotRepeatARefusedFirstAAR(t *testing.T) {
	t.Parallel()
	c, p := direct(t, pcrf.Config{Open5GS: true})
	answer, err := c.Ask(t.Context(), leg(1, urgent))
	equal(t, "outcome", outcome(err), "refused 5005")
	equal(t, "floor control is blamed", errors.Is(err, diameter.ErrFloorRefused), true)
	equal(t, "answer", answer, diameter.Answer{Host: pcrf.Host, First: true})
	equal(t, "history", history(p), "AAR 5005")

	_, err = c.Ask(t.Context(), leg(2, urgent))
	must(t, err)
	s, _ := p.Session(leg(2, 0).Session)
	equal(t, "packet filters", len(s.Flows), 4)
}

func TestAuthorizeKeepsItsFiltersAtOpen5GS(t *testing.T) {
	t.Parallel()
	for name, a := range map[string]diameter.AAR{"first AAR": leg(1, urgent), "update after a restart": update(1, urgent)} {
		c, p := direct(t, pcrf.Config{Open5GS: true})
		must(t, c.Authorize(t.Context(), a))
		s, _ := p.Session(a.Session)
		equal(t, name+": packet filters", len(s.Flows), 4)
	}
}

// TS 29.214 5.4.1.
func TestAnswerShowsTheMCPTTFeature(t *testing.T) {
	t.Parallel()
	c, s := scripted(t)
	naming := func(vendor, id, list uint32) []byte {
		return compose(t, diam.AA, 0, rxApp, ds.Result(diam.Success),
			ds.Group(628, ds.TGPP, ds.Number(avp.VendorID, 0, vendor), ds.Number(629, ds.TGPP, id), ds.Number(630, ds.TGPP, list)))
	}
	for name, tt := range map[string]struct {
		aaa  []byte
		want bool
	}{
		"named":                 {naming(ds.TGPP, 1, 1<<17|1), true},
		"other features":        {naming(ds.TGPP, 1, 1<<21|1), false},
		"bit 17 of list 2":      {naming(ds.TGPP, 2, 1<<17), false},
		"another vendor's list": {naming(ds.ETSI, 1, 1<<17), false},
		"Open5GS":               {recorded(t, "open5gs-aaa-2001"), false},
	} {
		var answer diameter.Answer
		done := async(func() (err error) {
			answer, err = c.Ask(t.Context(), leg(1, urgent))
			return err
		})
		s.answer(s.expect(diam.AA), tt.aaa)
		must(t, receive(t, done))
		equal(t, name, answer.MCPTT, tt.want)
	}
}

func TestLostLinkIsReported(t *testing.T) {
	t.Parallel()
	p := startPCRF(t, pcrf.Config{})
	cfg, downs := config(p.Addr()), make(chan struct{}, 1)
	cfg.OnDown = func() { downs <- struct{}{} }
	connect(t, cfg)
	equal(t, "losses while the link is up", len(downs), 0)
	p.Stop()
	receive(t, downs)
}

func TestAuthorizeKeepsItsFiltersAtRealOpen5GS(t *testing.T) {
	t.Parallel()
	p, a := open5gs.StartPCRF(t), leg(1, urgent)
	p.Attach(a.UE)
	must(t, connect(t, config(p.Addr)).Authorize(t.Context(), a))
	rig.Await(t, "the Gx rule", func() bool { return len(p.Rules(a.UE)) == 1 })
	equal(t, "packet filters", len(p.Rules(a.UE)[0].Filters), 4)
}
