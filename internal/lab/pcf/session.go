package pcf

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"mcptt.example/mayday/internal/lab/pcrf"
)

const (
	maxSessions  = 1 << 20
	featureMCPTT = 1 << 8
)

// Session is what the latest request asked for, and the rules that follow.
type Session struct {
	ID                      string
	UE                      netip.Addr
	NotifURI, EventsURI     string
	Namespace               string
	Priority                int // As in Resource-Priority: PRIO_16 is 15.
	Reference               string
	MayPreempt, Preemptible bool
	Filters                 []string
	// Levels has the ARP level of each rule. Only Config.Open5GS ever leaves more than one.
	Levels []int
}

type requestData struct {
	NotifURI, SuppFeat, McpttID, ResPrio string
	UeIpv4, UeIpv6                       netip.Addr
	EvSubsc                              struct{ NotifURI string }
	MedComponents                        map[string]struct {
		MedType, QosReference, PreemptCap, PreemptVuln string
		MedSubComps                                    map[string]struct{ FDescs []string }
	}
}

// answer is a status, and for a refusal the cause of TS 29.514 5.7.3.
type answer struct {
	status int
	cause  string
}

func (p *PCF) routes() http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc("POST "+SessionsPath, p.serve("create", "application/json", p.create))
	mux.HandleFunc("PATCH "+SessionsPath+"/{id}", p.serve("patch", "application/merge-patch+json", p.patch))
	mux.HandleFunc("POST "+SessionsPath+"/{id}/delete", p.serve("delete", "", p.delete))
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if p.cfg.Intercept == nil || !p.cfg.Intercept(w, r) {
			mux.ServeHTTP(w, r)
		}
	})
}

func (p *PCF) serve(operation, contentType string, do func(*Session, *requestData) answer) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		var body struct{ AscReqData requestData }
		s, a := Session{ID: r.PathValue("id")}, answer{http.StatusBadRequest, "INVALID_MSG_FORMAT"}
		if contentType == "" || r.Header.Get("Content-Type") == contentType && json.NewDecoder(r.Body).Decode(&body) == nil {
			p.mu.Lock()
			a = do(&s, &body.AscReqData)
			p.mu.Unlock()
		}
		request := Request{Session: s, Operation: operation, Status: a.status, Levels: p.Levels(s.UE)}
		if p.cfg.OnRequest != nil {
			p.cfg.OnRequest(request)
		}
		p.Record(request)
		p.write(w, a, s, body.AscReqData.SuppFeat)
	}
}

func (p *PCF) write(w http.ResponseWriter, a answer, s Session, offered string) {
	body := ""
	switch features, _ := strconv.ParseUint(offered, 16, 64); {
	case a.status == http.StatusCreated:
		w.Header().Set("Location", p.uriOf(s))
		w.Header().Set("Content-Type", "application/json")
		if body = fmt.Sprintf(`{"ascRespData": {"suppFeat": "%x"}}`, features&featureMCPTT); p.cfg.Open5GS {
			body = `{"ascReqData": {"suppFeat": "10"}}`
		}
	case a.cause != "":
		w.Header().Set("Content-Type", "application/problem+json")
		if body = fmt.Sprintf(`{"status": %d, "cause": %q}`, a.status, a.cause); p.cfg.Open5GS {
			body = fmt.Sprintf(`{"status": %d}`, a.status)
		}
	}
	w.WriteHeader(a.status)
	fmt.Fprint(w, body)
}

func (p *PCF) create(s *Session, data *requestData) answer {
	s.UE, s.NotifURI = cmp.Or(data.UeIpv4, data.UeIpv6), data.NotifURI
	switch {
	case s.NotifURI == "" || data.SuppFeat == "" || !s.UE.IsValid():
		return answer{http.StatusBadRequest, "MANDATORY_IE_MISSING"}
	case p.detached[s.UE] && p.cfg.Open5GS:
		return answer{http.StatusNotFound, "-"}
	case p.detached[s.UE]:
		return answer{http.StatusInternalServerError, "PDU_SESSION_NOT_AVAILABLE"}
	case len(p.sessions) >= maxSessions:
		return answer{http.StatusServiceUnavailable, "NF_CONGESTION"}
	}
	if refusal, ok := p.authorize(s, data); !ok {
		return refusal
	}
	p.serial++
	s.ID = strconv.Itoa(p.serial)
	p.sessions[s.ID] = *s
	return answer{status: http.StatusCreated}
}

func (p *PCF) patch(s *Session, data *requestData) answer {
	known, ok := p.sessions[s.ID]
	if !ok {
		return answer{http.StatusNotFound, "APPLICATION_SESSION_CONTEXT_NOT_FOUND"}
	}
	*s = known
	if refusal, ok := p.authorize(s, data); !ok {
		return refusal
	}
	p.sessions[s.ID] = *s
	return answer{status: http.StatusNoContent}
}

func (p *PCF) delete(s *Session, _ *requestData) answer {
	known, ok := p.sessions[s.ID]
	if !ok {
		return answer{http.StatusNotFound, "APPLICATION_SESSION_CONTEXT_NOT_FOUND"}
	}
	*s = known
	delete(p.sessions, s.ID)
	return answer{status: http.StatusNoContent}
}

// authorize is stricter than a real PCF: it wants every request to be complete, and to have one component.
func (p *PCF) authorize(s *Session, data *requestData) (refusal answer, ok bool) {
	audio := data.MedComponents["1"]
	rank, err := strconv.Atoi(strings.TrimPrefix(data.ResPrio, "PRIO_"))
	if len(data.MedComponents) != 1 || audio.MedType != "AUDIO" || data.McpttID == "" || err != nil || rank < 1 || rank > 16 {
		return answer{http.StatusBadRequest, "INVALID_SERVICE_INFORMATION"}, false
	}
	s.Namespace, s.Priority, s.Reference, s.EventsURI = data.McpttID, rank-1, audio.QosReference, data.EvSubsc.NotifURI
	s.MayPreempt, s.Preemptible, s.Filters = audio.PreemptCap == "MAY_PREEMPT", audio.PreemptVuln == "PREEMPTABLE", nil
	for _, number := range slices.Sorted(maps.Keys(audio.MedSubComps)) {
		s.Filters = append(s.Filters, audio.MedSubComps[number].FDescs...)
	}
	if slices.ContainsFunc(s.Filters, func(rule string) bool { return !pcrf.ValidFilter(rule) }) {
		return answer{http.StatusBadRequest, "FILTER_RESTRICTIONS"}, false
	}
	level, listed := p.cfg.References[s.Reference]
	switch {
	case listed:
	case s.Reference != "":
		return answer{http.StatusForbidden, "REQUESTED_SERVICE_NOT_AUTHORIZED"}, false
	case p.cfg.Open5GS:
		level = pcrf.Open5GSLevel
	default:
		level = pcrf.Level(s.Priority)
	}
	if !p.cfg.Open5GS {
		s.Levels = nil
	}
	if !slices.Contains(s.Levels, level) {
		s.Levels = append(slices.Clone(s.Levels), level)
	}
	return answer{}, true
}
