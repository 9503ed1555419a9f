package radio

import (
	"cmp"
	"context"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"

	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/wire/sipmsg"
)

const (
	maxDocument = 16 << 20
	fetchLimit  = 10 * time.Second
)

// Document is a configuration document as it was last fetched.
type Document struct {
	ETag string
	Body []byte
}

// documents is the radio's subscription to xcap-diff, and what it has fetched (TS 24.484 6.3.13).
type documents struct {
	lease
	held map[string]Document // by selector
	// listed is set once the documents of the first NOTIFY are in, and fault if one of them could not be had.
	listed bool
	fault  error
}

// Documents returns the documents that the radio holds, by their path below the XCAP root.
func (r *Radio) Documents() map[string]Document {
	return read(r, func() map[string]Document { return maps.Clone(r.session.documents.held) })
}

// Configure subscribes to the user's documents and fetches those that the NOTIFY names. It then takes its
// priorities from the service configuration, and follows each change. Without an XCAP root it does nothing.
func (r *Radio) Configure(ctx context.Context) error {
	if r.cfg.LogOn.XCAP == "" {
		return nil
	}
	state := &r.session.documents
	_, err := r.do(ctx, func() (*exchange, error) {
		state.listed, state.fault = false, nil
		return r.renew(&state.lease, forever), nil
	})
	if err != nil {
		return fmt.Errorf("subscribe to the documents: %w", err)
	}
	return r.explain(r.until(ctx, func() (bool, error) { return state.listed, state.fault }), "its documents")
}

func (r *Radio) documentsRequest(d *dialog) *sip.Request {
	req := r.request(d, sip.SUBSCRIBE)
	addService(req)
	addHeader(req, "Event", "xcap-diff")
	addHeader(req, "Accept", sipmsg.TypeXCAPDiff)
	setBody(req, sipmsg.Part{Type: sipmsg.TypeResourceLists, Data: sipmsg.MarshalResourceList(
		"org.3gpp.mcptt.ue-config/users/"+r.cfg.clientID+"/", "org.3gpp.mcptt.user-profile/users/"+r.cfg.User+"/",
		"org.3gpp.mcptt.service-config/global/service-config.xml", "org.openmobilealliance.groups/global/byGroupID/")})
	return req
}

// documentsChanged fetches from the radio's own root, so that no NOTIFY can have the token sent elsewhere.
func (r *Radio) documentsChanged(m Message) {
	diff, err := sipmsg.ParseXCAPDiff(m.Part(sipmsg.TypeXCAPDiff))
	r.wg.Go(func() {
		r.fetching.Lock()
		defer r.fetching.Unlock()
		for _, change := range diff.Documents {
			if err == nil {
				err = r.follow(change)
			}
		}
		r.locked(func() {
			if r.session.documents.listed, r.session.documents.fault = true, err; err != nil {
				r.emit(Event{Kind: Trouble, Text: err.Error()})
			}
		})
	})
}

func (r *Radio) follow(change sipmsg.DocumentChange) (err error) {
	var document Document
	if change.ETag != "" {
		if r.Documents()[change.Selector].ETag == change.ETag {
			return nil
		}
		ctx, cancel := context.WithTimeout(context.Background(), fetchLimit)
		defer cancel()
		if document, err = r.Fetch(ctx, change.Selector); err != nil {
			return err
		}
	}
	return r.try(func() error {
		state := &r.session.documents
		if state.held == nil {
			state.held = map[string]Document{}
		}
		if state.held[change.Selector] = document; change.ETag == "" {
			delete(state.held, change.Selector)
		} else if strings.HasPrefix(change.Selector, "org.3gpp.mcptt.service-config/") {
			err = readService(document.Body, &r.cfg.Service)
		}
		r.emit(Event{Kind: GotDocument, Text: change.Selector})
		return err
	})
}

// Fetch gets one document, by its path below the XCAP root. With no token the radio names its user as a proxy would,
// which a server believes only from a trusted address.
func (r *Radio) Fetch(ctx context.Context, selector string) (Document, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, strings.TrimSuffix(r.cfg.LogOn.XCAP, "/")+"/"+selector, nil)
	if err != nil {
		return Document{}, err
	}
	if token := read(r, func() string { return r.session.token }); token != "" {
		request.Header.Set("Authorization", "Bearer "+token)
	} else {
		request.Header.Set("X-3GPP-Asserted-Identity", `"`+r.cfg.address.String()+`"`)
	}
	response, err := cmp.Or(r.cfg.LogOn.HTTP, http.DefaultClient).Do(request)
	if err != nil {
		return Document{}, err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(io.LimitReader(response.Body, maxDocument))
	if err == nil && response.StatusCode != http.StatusOK {
		err = errors.New(Printable(fmt.Sprintf("fetch %s: %s: %.200s", selector, response.Status, strings.TrimSpace(string(body)))))
	}
	return Document{ETag: strings.Trim(response.Header.Get("ETag"), `"`), Body: body}, err
}

// readService takes the priorities of a service configuration. As a handset does, it takes protection for on unless told otherwise.
func readService(body []byte, service *mcptt.Service) error {
	type priority struct {
		Namespace string `xml:"resource-priority-namespace"`
		Level     int    `xml:"resource-priority-priority"`
	}
	var document struct {
		On struct {
			Confidential string   `xml:"signalling-protection>confidentiality-protection"`
			Signed       string   `xml:"signalling-protection>integrity-protection"`
			Emergency    priority `xml:"emergency-resource-priority"`
			Peril        priority `xml:"imminent-peril-resource-priority"`
			Normal       priority `xml:"normal-resource-priority"`
		} `xml:"service-configuration-params>on-network"`
	}
	if err := xml.Unmarshal(body, &document); err != nil {
		return fmt.Errorf("the service configuration: %w", err)
	}
	on := document.On
	if on.Confidential != "false" || on.Signed != "false" {
		return errors.New("the service configuration asks for XML protection, which this radio does not have")
	}
	of := func(p priority) mcptt.Priority { return mcptt.Priority{Namespace: p.Namespace, Level: p.Level} }
	service.Emergency, service.ImminentPeril, service.Normal = of(on.Emergency), of(on.Peril), of(on.Normal)
	return nil
}

// Service returns the priorities that the radio uses.
func (r *Radio) Service() mcptt.Service {
	return read(r, func() mcptt.Service { return r.cfg.Service })
}
