package open5gs

import (
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"strings"
	"sync/atomic"
	"testing"

	"mcptt.example/mayday/internal/lab/pcf"
	"mcptt.example/mayday/internal/test/rig"
)

// PCF is open5gs-pcfd. One server beside it plays the NRF, the UDR, the BSF and the SMF.
type PCF struct {
	smf string
	*daemon
	ruleBook
	// URL is the API root.
	URL string

	addr, others netip.AddrPort
	registered   atomic.Bool
	policies     map[netip.Addr]string // The URI of each handset's SM policy.
}

// StartPCF returns once the PCF has registered.
func StartPCF(t testing.TB) *PCF {
	t.Helper()
	p := &PCF{daemon: need(t, "open5gs-pcfd"), addr: freeAddr(t), others: freeAddr(t), policies: map[netip.Addr]string{}}
	p.URL = "http://" + p.addr.String()
	ln, err := new(net.ListenConfig).Listen(t.Context(), "tcp", p.others.String())
	p.must(err)
	server := &http.Server{Handler: p.neighbours(), Protocols: pcf.OnlyHTTP2(), ReadHeaderTimeout: rig.Patience}
	go func() { _ = server.Serve(ln) }() // It returns only when it is closed.
	t.Cleanup(func() { _ = server.Close() })
	// Rules come in quick succession, and libcurl 7.88.1 would lose one in clear text.
	smf := httptest.NewUnstartedServer(p.neighbours())
	smf.EnableHTTP2 = true
	smf.StartTLS()
	t.Cleanup(smf.Close)
	p.smf = smf.URL
	p.configure("pcf", fmt.Sprintf("  default: {tls: {client: {scheme: http, insecure_skip_verify: true}}}\n  sbi:\n    server:\n      - {address: %s, port: %d}\n    client:\n      nrf:\n        - uri: http://%s\n",
		p.addr.Addr(), p.addr.Port(), p.others))
	p.Start()
	return p
}

// Start follows Stop. No handset is attached afterwards.
func (p *PCF) Start() {
	p.t.Helper()
	for ue := range p.policies {
		p.drop(ue)
	}
	p.registered.Store(false)
	p.launch()
	rig.Await(p.t, "the PCF to register", p.registered.Load)
	rig.AwaitTCP(p.t, p.addr.String())
}

// Attach opens a handset's PDU session (TS 29.512 4.2.2).
func (p *PCF) Attach(ue netip.Addr) {
	p.t.Helper()
	p.policies[ue] = p.post(p.URL+"/npcf-smpolicycontrol/v1/sm-policies", fmt.Sprintf(`{"supi": "imsi-%s", "pduSessionId": 1, "pduSessionType": "IPV4",
		"dnn": "mcptt", "sliceInfo": {"sst": 1}, "ipv4Address": "%s", "notificationUri": "%s/smf/%[2]s"}`, imsi(ue), ue, p.smf))
}

// Detach ends it, upon which the PCF asks for the end of the handset's application sessions.
func (p *PCF) Detach(ue netip.Addr) {
	p.t.Helper()
	p.post(p.policies[ue]+"/delete", `{"ueTimeZone": "+00:00"}`)
	p.drop(ue)
}

func (p *PCF) post(uri, body string) (location string) {
	p.t.Helper()
	client := &http.Client{Transport: &http.Transport{Protocols: pcf.OnlyHTTP2()}, Timeout: rig.Patience}
	defer client.CloseIdleConnections()
	request, err := http.NewRequestWithContext(p.t.Context(), http.MethodPost, uri, strings.NewReader(body))
	p.must(err)
	request.Header.Set("Content-Type", "application/json")
	response, err := client.Do(request)
	p.must(err)
	defer response.Body.Close()
	if text, _ := io.ReadAll(response.Body); response.StatusCode/100 != 2 {
		p.t.Fatalf("POST %s: %d %s", uri, response.StatusCode, text)
	}
	return response.Header.Get("Location")
}

func (p *PCF) neighbours() http.Handler {
	mux := http.NewServeMux()
	create := func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		w.Header().Set("Location", "http://"+p.others.String()+r.URL.Path+"/1")
		w.WriteHeader(http.StatusCreated)
		_, _ = w.Write(body) //nolint:gosec // It is JSON, and for the PCF.
	}
	mux.HandleFunc("PUT /nnrf-nfm/v1/nf-instances/", func(w http.ResponseWriter, r *http.Request) {
		create(w, r)
		p.registered.Store(true)
	})
	mux.HandleFunc("POST /nnrf-nfm/v1/subscriptions", create)
	mux.HandleFunc("POST /nbsf-management/v1/pcfBindings", create)
	mux.HandleFunc("GET /nnrf-disc/v1/nf-instances", p.discover)
	mux.HandleFunc("GET /nudr-dr/", func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprint(w, `{"smPolicySnssaiData": {"1": {"snssai": {"sst": 1}}}}`)
	})
	mux.HandleFunc("POST /smf/{ue}/update", p.update)
	mux.HandleFunc("/", func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusNoContent) })
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.TLS == nil {
			w.Header().Set("Connection", "close") // libcurl 7.88.1 fails its second request on a clear-text connection.
		}
		w.Header().Set("Content-Type", "application/json")
		mux.ServeHTTP(w, r)
	})
}

func (p *PCF) discover(w http.ResponseWriter, r *http.Request) {
	kind, service, id := "UDR", "nudr-dr", 1
	if r.URL.Query().Get("target-nf-type") == "BSF" {
		kind, service, id = "BSF", "nbsf-management", 2
	}
	fmt.Fprintf(w, `{"validityPeriod": 3600, "nfInstances": [{"nfInstanceId": "00000000-0000-4000-8000-00000000000%d", "nfType": %q,
		"nfStatus": "REGISTERED", "ipv4Addresses": ["%s"], "nfServices": [{"serviceInstanceId": "%[1]d", "serviceName": %[4]q, "scheme": "http",
		"nfServiceStatus": "REGISTERED", "versions": [{"apiVersionInUri": "v1", "apiFullVersion": "1.0.0"}],
		"ipEndPoints": [{"ipv4Address": "%[3]s", "port": %[5]d}]}]}]}`, id, kind, p.others.Addr(), service, p.others.Port())
}

// update takes a policy decision as the SMF does (TS 29.512 4.2.3.2). A null removes a rule.
func (p *PCF) update(w http.ResponseWriter, r *http.Request) {
	var n struct {
		SmPolicyDecision struct {
			PccRules map[string]*struct {
				FlowInfos []struct{ FlowDescription string }
			}
			QosDecs map[string]struct {
				FiveQI int `json:"5qi"`
				Arp    struct{ PriorityLevel int }
			}
		}
	}
	ue, err := netip.ParseAddr(r.PathValue("ue"))
	if err != nil || json.NewDecoder(r.Body).Decode(&n) != nil {
		p.t.Errorf("the PCF sent the SMF an update that cannot be read, at %s", r.URL)
		return
	}
	p.change(ue, func(rules map[string]Rule) {
		for name, sent := range n.SmPolicyDecision.PccRules {
			if sent == nil {
				delete(rules, name)
				continue
			}
			qos := n.SmPolicyDecision.QosDecs[name]
			rule := Rule{QCI: qos.FiveQI, Level: qos.Arp.PriorityLevel}
			for _, flow := range sent.FlowInfos {
				rule.Filters = append(rule.Filters, flow.FlowDescription)
			}
			if rule.Filters == nil {
				rule.Filters = rules[name].Filters
			}
			rules[name] = rule
		}
	})
	w.WriteHeader(http.StatusNoContent)
}
