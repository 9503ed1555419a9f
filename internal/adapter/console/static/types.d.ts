// What the console reads of the schemas in internal/adapter/api/openapi.yaml.

type State = "normal" | "imminent_peril" | "emergency";
type Told = "pending" | "delivered" | "unconfirmed" | "unsent";
type LinkState = "up" | "down" | "off";

type Kind = "emergency" | "imminent_peril" | "alert" | "refused";
type BearerStatus = "asked" | "accepted" | "allocated" | "refused" | "lost" | "unknown";

interface Caller { role: "viewer" | "dispatcher" | "user"; user?: string }
interface Problem { code: string; message: string; decision_id?: string }
interface Outcome { changed: boolean; message: string }
interface Cancel { what: "emergency" | "imminent_peril" | "alert"; user?: string; as?: string; since?: string }
interface Acknowledge { as?: string; raises: number }
interface Place { latitude: number; longitude: number }
interface Tally { delivered: number; pending: number; unconfirmed: number; unsent: number }
interface Backlog { notices: number; users: number; unreachable: number }
interface Floor { state: "idle" | "taken" | "pending_revoke"; holder?: string; queue: string[] }
interface Leg { user: string; phase: "calling" | "early" | "joined" | "ending"; not_hearing?: "nat" | "hold" }
interface Call { type: State | "system"; started: string; originator?: string; floor: Floor; legs: Leg[] }
interface Bearer { user: string; wanted?: string; confirmed?: string; converged: boolean; closing: boolean; error?: string }
interface MBMS { wanted?: State; confirmed?: State; error?: string }

interface Member {
  user: string;
  name?: string;
  affiliated: boolean;
  told?: Told;
  alerts?: Tally;
  joined: boolean;
  raised: boolean;
  bearer?: BearerStatus;
  priority_ignored?: boolean;
}

interface Alert {
  user: string;
  name?: string;
  since: string;
  organization?: string;
  location?: Place;
  off_network: boolean;
  contact_lost: boolean;
  told: Tally;
}

interface Unit {
  id: string;
  name?: string;
  state: State;
  users?: string[];
  initiators: string[];
  since?: string;
  limit_at?: string;
  location?: Place;
  priority?: string;
  alerts: Alert[];
  call?: Call;
  bearers: Bearer[];
  mbms?: MBMS;
  members: Member[];
  backlog: Backlog;
  restored?: boolean;
  incident?: Incident;
}

interface Person { user: string; name?: string }
interface Raise extends Person { what: Kind; time: string }
interface Sighting extends Place { user: string; time: string }
interface Failure extends Person { time: string; code: string; message: string }
interface Acknowledgement { by: string; name?: string; time: string }
interface Escalation { time: string }
interface Recording { file?: string; error?: string }

interface Incident {
  id: string;
  group: string;
  name?: string;
  pair?: Person[];
  kind: Kind;
  started: string;
  ended?: string;
  ended_by?: string;
  ended_by_name?: string;
  ending?: "cancel" | "time_limit" | "refusal" | "merged" | "unknown";
  raised: Raise[];
  raises: number;
  position?: Sighting;
  failure?: Failure;
  acknowledged?: Acknowledgement;
  escalations: Escalation[];
  escalates_at?: string;
  recording?: Recording;
  late?: boolean;
  sequence: number;
}

interface IncidentMember extends Person { told?: string; joined?: string; raised?: string; bearer?: BearerStatus; bearer_error?: string }
interface Burst { user: string; started: string; ended?: string }
interface Entry { time: string; kind: "allowed" | "refused" | "event"; code: string; message: string; decision_id?: string }

interface IncidentRecord extends Incident {
  members: IncidentMember[];
  never_reached: string[];
  track: Sighting[];
  talk: Burst[];
  timeline: Entry[];
  recordings: string[];
  names: Record<string, string>;
  omitted: number;
  incomplete: boolean;
}

interface IncidentPage { items: Incident[]; next?: string; complete: boolean }
interface Neighbour extends Sighting { name?: string; metres: number; bearing: number }
interface Nearest { members: Neighbour[]; unplaced: number }

interface Decision { allow: boolean; fallback?: boolean }

interface AuditRecord {
  id: string;
  time: string;
  kind: "request" | "floor" | "preemption" | "refusal" | "event";
  unit?: string;
  user?: string;
  code: string;
  message: string;
  input?: { action: string };
  decision?: Decision;
  floor_decision?: { result: "override" | "queue" | "deny" };
}

interface Audit { records: AuditRecord[]; more: boolean }
interface Store { state: LinkState; durable: boolean }
interface Link { state: LinkState; error?: string }
interface Status { time: string; replica: string; problems: string[]; store: Store; links: Record<string, Link> }
interface Tick { status: Status; complete: boolean; omitted: number; map_url?: string }

/** One round of the event stream. The first of a connection has every unit. */
interface Round { first: boolean; units: Unit[]; gone: string[]; records: AuditRecord[]; incidents: Incident[]; gap: boolean; tick: Tick }
