package diameter_test

import (
	"bufio"
	"fmt"
	"runtime"
	"slices"
	"testing"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/avp"
	"github.com/fiorix/go-diameter/v4/diam/datatype"
	"github.com/fiorix/go-diameter/v4/diam/dict"
	"github.com/fiorix/go-diameter/v4/diam/sm"

	"mcptt.example/mayday/diameter"
	ds "mcptt.example/mayday/internal/lab/diamserver"
	"mcptt.example/mayday/internal/lab/pcrf"
	"mcptt.example/mayday/internal/test/rig"
)

// bareAAR builds the raising update of a leg with go-diameter alone.
func bareAAR(a diameter.AAR) *diam.Message {
	optional := func(code, vendor, v uint32) *diam.AVP {
		return diam.NewAVP(code, avp.Vbit, vendor, datatype.Unsigned32(v))
	}
	number := func(code, v uint32) *diam.AVP { return ds.Number(code, ds.TGPP, v) }
	flow := func(m diameter.Media, n uint16, rest ...*diam.AVP) *diam.AVP {
		ue, server := fmt.Sprintf("%s %d", m.UE.Addr(), m.UE.Port()+n), fmt.Sprintf("%s %d", m.Server.Addr(), m.Server.Port()+n)
		return ds.Group(519, ds.TGPP, append(ds.AVPs{
			number(509, uint32(n)+1),
			ds.Text(507, ds.TGPP, "permit out 17 from "+server+" to "+ue), ds.Text(507, ds.TGPP, "permit in 17 from "+ue+" to "+server),
		}, rest...)...)
	}
	priority, pci, pvi := optional(458, ds.ETSI, uint32(a.Priority)), optional(1047, ds.TGPP, 0), optional(1048, ds.TGPP, 1)
	m := diam.NewMessage(diam.AA, diam.RequestFlag|diam.ProxiableFlag, rxApp, 0, 0, dict.Default)
	for _, each := range []*diam.AVP{
		ds.Text(avp.SessionID, 0, a.Session), ds.Number(avp.AuthApplicationID, 0, rxApp),
		ds.Text(avp.OriginHost, 0, self), ds.Text(avp.OriginRealm, 0, "mc.test"), ds.Text(avp.DestinationRealm, 0, pcrf.Realm),
		ds.Text(504, ds.TGPP, "urn:urn-7:3gpp-service.ims.icsi.mcptt"),
		ds.Group(517, ds.TGPP, number(518, 2), flow(a.Media[1], 0), number(520, 3),
			number(516, 8000), number(515, 8000), number(511, 2), priority, pci, pvi),
		ds.Group(517, ds.TGPP, number(518, 1), flow(a.Media[0], 0), flow(a.Media[0], 1, number(512, 1)), number(520, 0),
			number(516, 88000), number(515, 88000), number(511, 2), priority, number(522, 1100), number(521, 3300), pci, pvi),
		number(513, 2), number(513, 3), number(513, 4), number(513, 8), number(513, 9),
		ds.Group(avp.SubscriptionID, 0, ds.Number(avp.SubscriptionIDType, 0, 2), ds.Text(avp.SubscriptionIDData, 0, a.User)),
		priority, ds.Text(avp.FramedIPAddress, 0, string(a.UE.AsSlice())),
		diam.NewAVP(547, avp.Vbit, ds.TGPP, datatype.OctetString(a.Namespace)), optional(533, ds.TGPP, 1),
	} {
		m.AddAVP(each)
	}
	return m
}

func TestBothSidesOfTheBenchmarkSendTheSameBytes(t *testing.T) {
	t.Parallel()
	c, s := scripted(t)
	go c.Authorize(t.Context(), update(1, urgent)) //nolint:errcheck // Never answered.
	ours := s.expect(diam.AA)
	bare, err := bareAAR(update(1, urgent)).Serialize()
	must(t, err)
	equal(t, "AAR", fmt.Sprintf("%x", ours), fmt.Sprintf("%x", answerTo(ours, bare)))
}

// bareClient returns a function that pipelines AARs from one goroutine and counts
// the successes, with no correlation and no deadline.
func bareClient(b *testing.B, addr string) func([]diameter.AAR) {
	mux := sm.New(&sm.Settings{OriginHost: "bare.mc.test", OriginRealm: "mc.test", ProductName: "go-diameter"})
	results := make(chan int, 1000)
	mux.HandleIdx(diam.CommandIndex{AppID: rxApp, Code: diam.AA}, diam.HandlerFunc(func(_ diam.Conn, m *diam.Message) {
		results <- ds.AVPs(m.AVP).Number(avp.ResultCode, 0)
	}))
	app := ds.Group(avp.VendorSpecificApplicationID, 0, ds.Number(avp.VendorID, 0, ds.TGPP), ds.Number(avp.AuthApplicationID, 0, rxApp))
	conn, err := (&sm.Client{Handler: mux, RetransmitInterval: rig.Patience, VendorSpecificApplicationID: ds.AVPs{app}}).Dial(addr)
	must(b, err)
	b.Cleanup(conn.Close)
	return func(legs []diameter.AAR) {
		for _, a := range legs {
			if _, err := bareAAR(a).WriteTo(conn); err != nil {
				b.Fatal(err)
			}
		}
		for range legs {
			if code := <-results; code != diam.Success {
				b.Fatal("result ", code)
			}
		}
	}
}

// instantPCRF answers with recorded bytes and decodes nothing, so the clients' own cost shows.
func instantPCRF(b *testing.B) (addr string) {
	answers := map[uint32][]byte{
		diam.CapabilitiesExchange: recorded(b, "open5gs-cea"), diam.AA: recorded(b, "open5gs-aaa-2001"),
		diam.DeviceWatchdog: recorded(b, "freediameter-dwa"), diam.DisconnectPeer: recorded(b, "freediameter-dpa"),
	}
	s := newScript(b)
	go func() {
		for conn, err := s.listener.Accept(); err == nil; conn, err = s.listener.Accept() {
			go func() {
				defer conn.Close()
				r, w := bufio.NewReaderSize(conn, 64<<10), bufio.NewWriter(conn)
				for request, err := readFrame(r); err == nil; request, err = readFrame(r) {
					_, _ = w.Write(answerTo(request, answers[commandOf(request)])) // The next read fails too.
					if r.Buffered() == 0 {
						_ = w.Flush()
					}
				}
			}()
		}
	}()
	return s.addr()
}

// BenchmarkUpgrade raises 1,000 legs on one link, through Authorize and through
// bare go-diameter by turns, and reports the medians and their ratio.
func BenchmarkUpgrade(b *testing.B) {
	b.Run("instant", func(b *testing.B) { benchmarkUpgrade(b, instantPCRF(b)) })
	b.Run("lab", func(b *testing.B) { benchmarkUpgrade(b, startPCRF(b, pcrf.Config{}).Addr()) })
}

func benchmarkUpgrade(b *testing.B, addr string) {
	legs := make([]diameter.AAR, 1000)
	for i := range legs {
		legs[i] = update(i, urgent)
	}
	c := connect(b, config(addr))
	ours := func(legs []diameter.AAR) {
		must(b, fanOut(len(legs), func(i int) error { return c.Authorize(b.Context(), legs[i]) }))
	}
	sides := []func([]diameter.AAR){ours, bareClient(b, addr)}
	ours(legs) // Opens the sessions.
	var times [2][]float64
	for b.Loop() {
		for i, side := range sides {
			runtime.GC() // Neither pays for the other's garbage.
			start := time.Now()
			side(legs)
			times[i] = append(times[i], time.Since(start).Seconds()*1000)
		}
	}
	median := func(v []float64) float64 { return slices.Sorted(slices.Values(v))[len(v)/2] }
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(median(times[0]), "ours-ms")
	b.ReportMetric(median(times[1]), "bare-ms")
	b.ReportMetric(median(times[0])/median(times[1]), "ours/bare")
}
