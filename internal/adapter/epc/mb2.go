package epc

import (
	"context"

	"mcptt.example/mayday/diameter"
	"mcptt.example/mayday/internal/mcptt"
)

// MB2 changes MBMS bearers through a BM-SC.
type MB2 struct{ Client *diameter.MB2 }

// Modify gives a bearer an ARP.
func (m MB2) Modify(ctx context.Context, b *mcptt.MBMSBearer, arp mcptt.ARP) (outcome mcptt.Outcome, text string) {
	outcome, text, _ = judge(m.Client.Modify(ctx, diameter.Bearer{
		TMGI: b.TMGI, FlowID: b.FlowID, QCI: b.QCI, MaxBitrate: b.MaxBitrate, GuaranteedBitrate: b.GuaranteedBitrate,
		Level: arp.Level, MayPreempt: arp.MayPreempt, Preemptible: arp.Preemptible,
	}))
	return outcome, text
}
