package directory

import (
	"slices"

	"mcptt.example/mayday/internal/mcptt"
)

// rights is a set, by position in rightNames.
type rights uint16

// rightNames starts with the rights that a group grants too.
func rightNames() []string {
	return []string{
		string(mcptt.EmergencyCall), string(mcptt.ImminentPerilCall), string(mcptt.RaiseAlert),
		string(mcptt.CancelEmergency), string(mcptt.CancelImminentPeril), string(mcptt.CancelAlert),
		string(mcptt.PrivateCall), string(mcptt.EmergencyPrivateCall), string(mcptt.ReceiveEmergencyPrivateCall),
		string(mcptt.CancelPrivateEmergency), string(mcptt.SystemCall), string(mcptt.ForceAutoAnswer), string(mcptt.SetNotification),
		string(mcptt.Acknowledge),
	}
}

const groupRights rights = 1<<3 - 1

// right is 0 for an action that is no right.
func (b *builder) right(action mcptt.Action) rights { return rightAmong(b.rightNames, action) }

func right(action mcptt.Action) rights { return rightAmong(rightNames(), action) }

func rightAmong(names []string, action mcptt.Action) rights {
	i := slices.Index(names, string(action))
	if i < 0 {
		return 0
	}
	return 1 << i
}

// list returns a slice that all holders of the same rights share.
func (b *builder) list(set rights) []mcptt.Action {
	list, made := b.rightLists[set]
	if !made {
		for i, name := range rightNames() {
			if set&(1<<i) != 0 {
				list = append(list, mcptt.Action(name))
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
