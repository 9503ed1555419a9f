package drill

import "mcptt.example/mayday/internal/tool/radio"

const seeKamailio = " See docs/kamailio.md."

// proxyFault names the mistake in Kamailio's configuration that gives such a refusal, or returns "".
func proxyFault(err error) string {
	switch m := radio.Refused(err); {
	case m.Status == 477:
		return "The proxy relayed a request in the call past Mayday, and the include's guard stopped it. " +
			"Call route(MAYDAY) before the routes for requests in a dialog, such as the stock WITHINDLG." + seeKamailio
	case m.Status == 403 && m.Phrase == "Not Authenticated":
		return "The proxy called MAYDAY_HANDSETS without $avp(mayday_user). Authenticate requests in a call too. " +
			"route(MAYDAY) prepares a re-INVITE for its challenge; without it, call MAYDAY_TRANSACTION first." + seeKamailio
	case m.Status == 407:
		return "The proxy refuses for " + m.Method + " the password that it took for REGISTER. " +
			"auth_check's flag 1 wants the user's own URI in a PUBLISH, where MCPTT has the service's: use flag 0." + seeKamailio
	case m.Status == 403 && m.Phrase == "Not A Media Server":
		return "The address in the media server's Contact is not in the proxy's MAYDAY_MEDIA_ADDRS." + seeKamailio
	case m.Status == 503 && m.Header("Retry-After") == "2" && m.Header("Warning") == "":
		return "The proxy gets no verdict from Mayday's hook. mayday doctor says why."
	}
	return ""
}

const refreshAdvice = "A SUBSCRIBE in a dialog did not reach Mayday. It has no seal, so the stock WITHINDLG keeps it: " +
	"call route(MAYDAY) before that, and set MAYDAY_IDENTITY to Mayday's sip.identity." + seeKamailio
