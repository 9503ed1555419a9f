package policy

import "mcptt.example/mayday/internal/mcptt"

// These names were released before the state machines moved to internal/mcptt, where they are documented.
// They keep working, and no name is added here.

// Deprecated: this belongs to the server's state machines.
type Affiliation = mcptt.Affiliation

// Deprecated: this belongs to the server's state machines.
type ChangeAffiliation = mcptt.ChangeAffiliation

// Deprecated: this belongs to the server's state machines.
type Alert = mcptt.Alert

// Deprecated: this belongs to the server's state machines.
type Nearby = mcptt.Nearby

// Deprecated: this belongs to the server's state machines.
type ContactLost = mcptt.ContactLost

// Deprecated: this belongs to the server's state machines.
type Bearer = mcptt.Bearer

// Deprecated: this belongs to the server's state machines.
type Flows = mcptt.Flows

// Deprecated: this belongs to the server's state machines.
type Grant = mcptt.Grant

// Deprecated: this belongs to the server's state machines.
type Outcome = mcptt.Outcome

// Deprecated: this belongs to the server's state machines.
const (
	Accepted       = mcptt.Accepted
	NotSent        = mcptt.NotSent
	Unknown        = mcptt.Unknown
	RefusedForNow  = mcptt.RefusedForNow
	RefusedForGood = mcptt.RefusedForGood
)

// Deprecated: this belongs to the server's state machines.
type BearerResult = mcptt.BearerResult

// Deprecated: this belongs to the server's state machines.
type BearerTrouble = mcptt.BearerTrouble

// Deprecated: this belongs to the server's state machines.
type Reassert = mcptt.Reassert

// Deprecated: this belongs to the server's state machines.
type Preempt = mcptt.Preempt

// Deprecated: this belongs to the server's state machines.
type DeliveryState = mcptt.DeliveryState

// Deprecated: this belongs to the server's state machines.
const (
	Pending     = mcptt.Pending
	Delivered   = mcptt.Delivered
	Unconfirmed = mcptt.Unconfirmed
	Unsent      = mcptt.Unsent
)

// Deprecated: this belongs to the server's state machines.
type Delivery = mcptt.Delivery

// Deprecated: this belongs to the server's state machines.
func DeliveryID(topic, user string) string { return mcptt.DeliveryID(topic, user) }

// Deprecated: this belongs to the server's state machines.
type MessageResult = mcptt.MessageResult

// Deprecated: this belongs to the server's state machines.
type ServerSDP = mcptt.ServerSDP

// Deprecated: this belongs to the server's state machines.
type ServerInvite = mcptt.ServerInvite

// Deprecated: this belongs to the server's state machines.
type HandsetReply = mcptt.HandsetReply

// Deprecated: this belongs to the server's state machines.
type ServerReply = mcptt.ServerReply

// Deprecated: this belongs to the server's state machines.
type Ack = mcptt.Ack

// Deprecated: this belongs to the server's state machines.
type ServerInfo = mcptt.ServerInfo

// Deprecated: this belongs to the server's state machines.
type ServerUpdate = mcptt.ServerUpdate

// Deprecated: this belongs to the server's state machines.
type UpdateReply = mcptt.UpdateReply

// Deprecated: this belongs to the server's state machines.
type HandsetUpdate = mcptt.HandsetUpdate

// Deprecated: this belongs to the server's state machines.
type UpdateAnswer = mcptt.UpdateAnswer

// Deprecated: this belongs to the server's state machines.
type Bye = mcptt.Bye

// Deprecated: this belongs to the server's state machines.
type Cancel = mcptt.Cancel

// Deprecated: this belongs to the server's state machines.
type Env = mcptt.Env

// Deprecated: this belongs to the server's state machines.
type Settings = mcptt.Settings

// Deprecated: this belongs to the server's state machines.
type Links = mcptt.Links

// Deprecated: this belongs to the server's state machines.
type Capacity = mcptt.Capacity

// Deprecated: this belongs to the server's state machines.
type Floor = mcptt.Floor

// Deprecated: this belongs to the server's state machines.
type Queued = mcptt.Queued

// Deprecated: this belongs to the server's state machines.
type FloorKind = mcptt.FloorKind

// Deprecated: this belongs to the server's state machines.
const (
	FloorGranted  = mcptt.FloorGranted
	FloorTaken    = mcptt.FloorTaken
	FloorDenied   = mcptt.FloorDenied
	FloorIdle     = mcptt.FloorIdle
	FloorRevoked  = mcptt.FloorRevoked
	FloorPosition = mcptt.FloorPosition
)

// Deprecated: this belongs to the server's state machines.
type FloorSignal = mcptt.FloorSignal

// Deprecated: this belongs to the server's state machines.
type FloorRequest = mcptt.FloorRequest

// Deprecated: this belongs to the server's state machines.
type FloorRelease = mcptt.FloorRelease

// Deprecated: this belongs to the server's state machines.
type QueuePositionRequest = mcptt.QueuePositionRequest

// Deprecated: this belongs to the server's state machines.
type Latch = mcptt.Latch

// Deprecated: this belongs to the server's state machines.
type Phase = mcptt.Phase

// Deprecated: this belongs to the server's state machines.
const (
	Calling = mcptt.Calling
	Early   = mcptt.Early
	Joined  = mcptt.Joined
	Ending  = mcptt.Ending
)

// Deprecated: this belongs to the server's state machines.
type Leg = mcptt.Leg

// Deprecated: this belongs to the server's state machines.
type Media = mcptt.Media

// Deprecated: this belongs to the server's state machines.
type FloorTerms = mcptt.FloorTerms

// Deprecated: this belongs to the server's state machines.
type Answer = mcptt.Answer

// Deprecated: this belongs to the server's state machines.
type Offer = mcptt.Offer

// Deprecated: this belongs to the server's state machines.
const OutboundCallID = mcptt.OutboundCallID

// Deprecated: this belongs to the server's state machines.
type MBMS = mcptt.MBMS

// Deprecated: this belongs to the server's state machines.
type MBMSResult = mcptt.MBMSResult

// Deprecated: this belongs to the server's state machines.
type Originated = mcptt.Originated

// Deprecated: this belongs to the server's state machines.
type Prompted = mcptt.Prompted

// Deprecated: this belongs to the server's state machines.
type Admitted = mcptt.Admitted

// Deprecated: this belongs to the server's state machines.
type ChannelGone = mcptt.ChannelGone

// Deprecated: this belongs to the server's state machines.
type Reconcile = mcptt.Reconcile

// Deprecated: this belongs to the server's state machines.
type Key = mcptt.Key

// Deprecated: this belongs to the server's state machines.
type Merge = mcptt.Merge

// Deprecated: this belongs to the server's state machines.
type Withdraw = mcptt.Withdraw

// Deprecated: this belongs to the server's state machines.
type Adopt = mcptt.Adopt

// Deprecated: this belongs to the server's state machines.
type Notice = mcptt.Notice

// Deprecated: this belongs to the server's state machines.
const StateTopic = mcptt.StateTopic

// Deprecated: this belongs to the server's state machines.
func AlertTopic(user string) string { return mcptt.AlertTopic(user) }

// Deprecated: this belongs to the server's state machines.
type Method = mcptt.Method

// Deprecated: this belongs to the server's state machines.
const (
	Message  = mcptt.Message
	Invite   = mcptt.Invite
	Reinvite = mcptt.Reinvite
)

// Deprecated: this belongs to the server's state machines.
type Request = mcptt.Request

// Deprecated: this belongs to the server's state machines.
type Event = mcptt.Event

// Deprecated: this belongs to the server's state machines.
type Result = mcptt.Result

// Deprecated: this belongs to the server's state machines.
type Sync = mcptt.Sync

// Deprecated: this belongs to the server's state machines.
type Field = mcptt.Field

// Deprecated: this belongs to the server's state machines.
type Change = mcptt.Change

// Deprecated: this belongs to the server's state machines.
const LegField = mcptt.LegField

// Deprecated: this belongs to the server's state machines.
func DecodeUnit(fields map[string]string) (*Unit, error) { return mcptt.DecodeUnit(fields) }

// Deprecated: this belongs to the server's state machines.
type Table[T any] = mcptt.Table[T]

// Deprecated: this belongs to the server's state machines.
type TaskKind = mcptt.TaskKind

// Deprecated: this belongs to the server's state machines.
const (
	TaskTimer     = mcptt.TaskTimer
	TaskBearer    = mcptt.TaskBearer
	TaskMBMS      = mcptt.TaskMBMS
	TaskOriginate = mcptt.TaskOriginate
	TaskReinvite  = mcptt.TaskReinvite
	TaskAdmit     = mcptt.TaskAdmit
	TaskHangUp    = mcptt.TaskHangUp
	TaskMessage   = mcptt.TaskMessage
	TaskNearby    = mcptt.TaskNearby
)

// Deprecated: this belongs to the server's state machines.
type Task = mcptt.Task

// Deprecated: this belongs to the server's state machines.
type Tick = mcptt.Tick

// Deprecated: this belongs to the server's state machines.
type TalkerHeard = mcptt.TalkerHeard

// Deprecated: this belongs to the server's state machines.
type TalkerSilent = mcptt.TalkerSilent

// Deprecated: this belongs to the server's state machines.
type Unit = mcptt.Unit

// Deprecated: this belongs to the server's state machines.
type Head = mcptt.Head

// Deprecated: this belongs to the server's state machines.
type Call = mcptt.Call

// Deprecated: this belongs to the server's state machines.
type AnswerMode = mcptt.AnswerMode

// Deprecated: this belongs to the server's state machines.
const (
	AnswerAuto   = mcptt.AnswerAuto
	AnswerManual = mcptt.AnswerManual
	AnswerForced = mcptt.AnswerForced
)

// Deprecated: this belongs to the server's state machines.
type Location = mcptt.Location

// Deprecated: this belongs to the server's state machines.
func PairID(a, b string) string { return mcptt.PairID(a, b) }

// Deprecated: this belongs to the server's state machines.
func Pair(id string) (a, b string, ok bool) { return mcptt.Pair(id) }

// Deprecated: this belongs to the server's state machines.
func Room(id string) string { return mcptt.Room(id) }

// Deprecated: this belongs to the server's state machines.
func NewUnit(id string) *Unit { return mcptt.NewUnit(id) }

// Deprecated: this belongs to the server's state machines.
type Indication = mcptt.Indication

// Deprecated: this belongs to the server's state machines.
const (
	Absent = mcptt.Absent
	True   = mcptt.True
	False  = mcptt.False
)

// Deprecated: this belongs to the server's state machines.
type Indications = mcptt.Indications

// Deprecated: this belongs to the server's state machines.
type Verdict = mcptt.Verdict

// Deprecated: this belongs to the server's state machines.
type Dress = mcptt.Dress

// Deprecated: this belongs to the server's state machines.
type Effect = mcptt.Effect
