package uri

import "testing"

func TestNumber(t *testing.T) {
	for text, want := range map[string]string{
		"sip:+1-555-0100@ims.example;user=phone":                    "tel:+15550100",
		"<sips:+15550100;ext=7@ims.example;lr;USER=phone?x=y>":      "tel:+15550100;ext=7",
		"sip:0100;phone-context=ims.example@ims.example;user=phone": "tel:0100;phone-context=ims.example",
		"sip:0100@ims.example;user=phone":                           "",
		"sip:+15550100@ims.example":                                 "",
		"sip:+15550100@ims.example?x=;user=phone":                   "",
		"sip:alice@ims.example;user=phone":                          "",
		"tel:+15550100":                                             "",
	} {
		if got := Number(text); got != want {
			t.Errorf("Number(%q) = %q, want %q", text, got, want)
		}
	}
}
