package textfile

import (
	"strings"
	"testing"
)

func TestAHintNeverLeadsFromACancelToACall(t *testing.T) {
	declarations := []string{"emergency_call", "emergency_private_call", "imminent_peril_call", "alert"}
	all := append([]string{"cancel_emergency", "cancel_alert", "cancel_private_emergency", "cancel_imminent_peril"}, declarations...)
	for word, want := range map[string]string{
		"emergency_cancel": "cancel_emergency", "Emergency_Cancl": "cancel_emergency", "alert_cancel": "cancel_alert",
		"emergency_private_cancel": "cancel_private_emergency", "imminent_peril_cancel": "cancel_imminent_peril",
		"emergancy_call": "emergency_call", "emergencycall": "emergency_call", "emergency_cal": "emergency_call", "alrt": "alert",
		"emergencycancel": "", "emergency cancel": "cancel_emergency",
	} {
		if got := Hint(word, all); want != "" && got != `did you mean "`+want+`"?` || want == "" && !strings.HasPrefix(got, "want one of") {
			t.Errorf("%s: %s", word, got)
		}
		if got := Hint(word, declarations); !strings.HasSuffix(want, "_call") && want != "alert" && !strings.HasPrefix(got, "want one of") {
			t.Errorf("%s, where nothing is cancelled: %s", word, got)
		}
	}
}
