package hook

import (
	"fmt"

	"mcptt.example/mayday/internal/adapter/xcap"
	"mcptt.example/mayday/internal/store"
	"mcptt.example/mayday/internal/wire/sipmsg"
)

// maxResources leaves room for each of a user's groups, and for their other documents.
const maxResources = maxGroups + 8

// subscribeToDocuments takes a SUBSCRIBE for xcap-diff (TS 24.484 6.3.13, TS 24.481 6.3.13).
func (x *exchange) subscribeToDocuments() (verdict, error) {
	c, err := x.content()
	var listed []string
	if err == nil && c.list != nil {
		listed, err = sipmsg.ParseResourceList(c.list)
	}
	if len(listed) > maxResources {
		err = fmt.Errorf("more than %d resources", maxResources)
	}
	if err != nil {
		return x.malformed(err), nil
	}
	if v, refused := x.stranger(); refused {
		return v, nil
	}
	var d store.Subscription
	if listed != nil || x.ToTag == "" { // A refresh without a list keeps the one it had.
		d.Resources = xcap.Resources(listed)
	}
	return x.ordinary(func() (verdict, error) { return x.subscribe(x.Documents, d), nil })
}
