package diameter_test

import (
	"fmt"
	"log/slog"
	"testing"

	"github.com/fiorix/go-diameter/v4/diam"

	"mcptt.example/mayday/diameter"
	"mcptt.example/mayday/internal/lab/bmsc"
	ds "mcptt.example/mayday/internal/lab/diamserver"
	"mcptt.example/mayday/internal/test/rig"
)

const gcsAction = 8388662

// broadcast is service 1 in PLMN 001-01.
func broadcast(level int) diameter.Bearer {
	return diameter.Bearer{
		TMGI: [6]byte{0, 0, 1, 0x00, 0xf1, 0x10}, FlowID: 0x0102, QCI: 65, MaxBitrate: 64000, GuaranteedBitrate: 32000,
		Level: level, MayPreempt: level == 1, Preemptible: level != 1,
	}
}

func startBMSC(t *testing.T, cfg bmsc.Config) *bmsc.BMSC {
	t.Helper()
	cfg.Bearers = []bmsc.Bearer{bmsc.Bearer(broadcast(9))}
	b, err := bmsc.Start(cfg)
	must(t, err)
	t.Cleanup(b.Close)
	return b
}

func dialMB2(t *testing.T, cfg diameter.Config) *diameter.MB2 {
	t.Helper()
	mb, err := diameter.NewMB2(cfg)
	must(t, err)
	t.Cleanup(mb.Close)
	return mb
}

// modifiesARP raises and restores b's bearer, and has the raise refused in between.
func modifiesARP(t *testing.T, mb *diameter.MB2, b *bmsc.BMSC) {
	t.Helper()
	for _, level := range []int{1, 9} {
		must(t, mb.Modify(t.Context(), broadcast(level)))
		equal(t, "bearer", b.Bearers()[0], bmsc.Bearer(broadcast(level)))
	}
	b.Refuse(bmsc.NoResources)
	r := refusal(t, mb.Modify(t.Context(), broadcast(1)))
	equal(t, "refusal", *r, diameter.ResultError{Code: diam.Success, Bearer: bmsc.NoResources, Host: b.Host()})
	equal(t, "retryable", r.Retryable(), true)
	b.Refuse(0)
	must(t, b.SendGNR(patient(t), b.Bearers()[0]))
}

// TS 29.468 5.3.4 and 5.3.5.
func TestModify(t *testing.T) {
	t.Parallel()
	b, log := startBMSC(t, bmsc.Config{}), make(lines, 100)
	cfg := config(b.Addr())
	cfg.Log = slog.New(slog.NewTextHandler(log, &slog.HandlerOptions{Level: slog.LevelWarn}))
	modifiesARP(t, dialMB2(t, cfg), b)
	mentions(t, receive(t, log), "tmgi=00000100f110 terminated=true")
}

type lines chan string

func (l lines) Write(line []byte) (int, error) {
	l <- string(line)
	return len(line), nil
}

// TS 29.468 6.4.6 and 6.4.8.
func TestModifyOfAWrongBearer(t *testing.T) {
	t.Parallel()
	b := startBMSC(t, bmsc.Config{})
	mb := dialMB2(t, config(b.Addr()))
	for cause, tt := range map[string]struct {
		spoil func(*diameter.Bearer)
		want  string
	}{
		"unknown TMGI": {func(b *diameter.Bearer) { b.TMGI[2]++ }, "refused 2001"},
		"unknown flow": {func(b *diameter.Bearer) { b.FlowID++ }, "refused 2001"},
		"QoS refused":  {func(b *diameter.Bearer) { b.MaxBitrate = 0 }, "refused 2001"},
		"ARP level 0":  {func(b *diameter.Bearer) { b.Level = 0 }, "invalid"},
		"ARP level 16": {func(b *diameter.Bearer) { b.Level = 16 }, "invalid"},
		"QCI 0":        {func(b *diameter.Bearer) { b.QCI = 0 }, "invalid"},
	} {
		bearer := broadcast(1)
		tt.spoil(&bearer)
		err := mb.Modify(t.Context(), bearer)
		equal(t, cause, outcome(err), tt.want)
		mentions(t, fmt.Sprint(err), cause)
		if tt.want != "invalid" && refusal(t, err).Retryable() {
			t.Errorf("%v is retryable", err)
		}
	}
	equal(t, "ARP level", b.Bearers()[0].Level, 9)
}

// TS 29.468 6.4.7.
func TestModifyGoesByItsOwnBearer(t *testing.T) {
	t.Parallel()
	s := newScript(t)
	mb := dialMB2(t, config(s.addr()))
	s.greet("freediameter-cea-2001")
	ok := ds.Result(diam.Success)
	ours, theirs := ds.Text(900, ds.TGPP, "\x00\x00\x01\x00\xf1\x10"), ds.Text(900, ds.TGPP, "\x00\x00\x02\x00\xf1\x10")
	flow, otherFlow := ds.Text(920, ds.TGPP, "\x01\x02"), ds.Text(920, ds.TGPP, "\x02\x01")
	bits := func(v uint32) *diam.AVP { return ds.Number(3506, ds.TGPP, v) }
	response := func(members ...*diam.AVP) *diam.AVP { return ds.Group(3505, ds.TGPP, members...) }
	for name, tt := range map[string]struct {
		gaa  ds.AVPs
		want string
	}{
		"success, implied":       {ds.AVPs{ok, response(ours, flow)}, "done"},
		"success, stated":        {ds.AVPs{ok, response(ours, flow, bits(1))}, "done"},
		"others fail":            {ds.AVPs{ok, response(theirs, bits(8)), response(ours, otherFlow, bits(4)), response(ours, flow)}, "done"},
		"only ours fails":        {ds.AVPs{ok, response(theirs, flow, bits(1)), response(ours, flow, bits(4))}, "refused 2001"},
		"failure with no TMGI":   {ds.AVPs{ok, response(bits(2))}, "refused 2001"},
		"success and failure":    {ds.AVPs{ok, response(ours, flow, bits(1|1<<12))}, "refused 2001"},
		"the whole is refused":   {ds.AVPs{ds.Result(5012), response(ours, flow)}, "refused 5012"},
		"nothing on any bearer":  {ds.AVPs{ok}, "unknown"},
		"nothing on ours":        {ds.AVPs{ok, response(theirs, flow)}, "unknown"},
		"no bit set":             {ds.AVPs{ok, response(ours, flow, bits(0))}, "unknown"},
		"a badly sized result":   {ds.AVPs{ok, response(ours, flow, ds.Text(3506, ds.TGPP, "\x04"))}, "unknown"},
		"an empty result":        {ds.AVPs{ok, response(ours, flow, ds.Text(3506, ds.TGPP, ""))}, "unknown"},
		"a response of no shape": {ds.AVPs{ok, ds.Text(3505, ds.TGPP, "junk")}, "unknown"},
	} {
		done := async(func() error { return mb.Modify(t.Context(), broadcast(1)) })
		s.answer(s.expect(gcsAction), compose(t, gcsAction, 0, mb2App, tt.gaa...))
		equal(t, name, outcome(receive(t, done)), tt.want)
	}
}

func TestModifyUsesTheSecondPeer(t *testing.T) {
	t.Parallel()
	first := startBMSC(t, bmsc.Config{Addr: fmt.Sprintf("127.0.0.1:%d", rig.FreePort(t))})
	second := startBMSC(t, bmsc.Config{Host: "second.core.test"})
	first.Stop()
	mb := dialMB2(t, config(first.Addr(), second.Addr()))
	modifiesARP(t, mb, second)
	equal(t, "links up", fmt.Sprint(mb.Status()[0].Up, mb.Status()[1].Up), "false true")
}
