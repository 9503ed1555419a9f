// Package hangup has the release causes of ITU-T Q.850 as FreeSWITCH spells them.
// A leg's stored record holds one in this spelling.
package hangup

// The causes with which Mayday ends a leg.
const (
	Normal           = "NORMAL_CLEARING"
	NoAnswer         = "NO_ANSWER"
	Cancelled        = "ORIGINATOR_CANCEL"
	Preempted        = "PRE_EMPTED"
	TemporaryFailure = "NORMAL_TEMPORARY_FAILURE"
)

// The causes with which a call to a member fails at the media server.
const (
	NoCommonCodec = "INCOMPATIBLE_DESTINATION"
	SessionLimit  = "DESTINATION_OUT_OF_ORDER"
)

// ToCaller is the cause that gives a private caller the SIP status that the callee gave.
func ToCaller(cause string) string {
	if cause == "NO_USER_RESPONSE" {
		return NoAnswer // FreeSWITCH reports a callee's 480 as the first, but sends 408 for it.
	}
	return cause
}
