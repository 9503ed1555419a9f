package directory

import (
	"slices"

	"mcptt.example/mayday/policy"
)

// rights is a set, by position in rightNames.
type rights uint16

// rightNames starts with the rights that a group grants too.
func rightNames() []string {
	return []string{
		string(policy.EmergencyCall), string(policy.ImminentPerilCall), string(policy.RaiseAlert),
		string(policy.CancelEmergency), string(policy.CancelImminentPeril), string(policy.CancelAlert),
		string(policy.PrivateCall), string(policy.EmergencyPrivateCall), string(policy.ReceiveEmergencyPrivateCall),
		string(policy.CancelPrivateEmergency), string(policy.SystemCall), string(policy.ForceAutoAnswer), string(policy.SetNotification),
	}
}

const groupRights rights = 1<<3 - 1

func right(action policy.Action) rights {
	i := slices.Index(rightNames(), string(action))
	if i < 0 {
		return 0
	}
	return 1 << i
}

// list returns a slice that all holders of the same rights share.
func (b *builder) list(set rights) []policy.Action {
	list, made := b.rightLists[set]
	if !made {
		for i, name := range rightNames() {
			if set&(1<<i) != 0 {
				list = append(list, policy.Action(name))
			}
		}
		list = slices.Clip(list)
		b.rightLists[set] = list
	}
	return list
}

// The ways to show an alert, as a set.
const (
	visual = 1 << iota
	audio
)
