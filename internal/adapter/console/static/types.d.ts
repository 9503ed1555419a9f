// What the console reads of the schemas in internal/adapter/api/openapi.yaml.

type State = "normal" | "imminent_peril" | "emergency";
type Told = "pending" | "delivered" | "unconfirmed" | "unsent";
type LinkState = "up" | "down" | "off";

interface Caller { role: "viewer" | "dispatcher" | "user"; user?: string }
interface Problem { code: string; message: string; decision_id?: string }
interface Outcome { changed: boolean; message: string }
interface Cancel { what: "emergency" | "imminent_peril" | "alert"; user?: string; as?: string; since?: string }
interface Place { latitude: number; longitude: number }
interface Recipient { user: string; told: Told }
interface Floor { state: "idle" | "taken" | "pending_revoke"; holder?: string; queue: string[] }
interface Leg { user: string; phase: "calling" | "early" | "joined" | "ending" }
interface Call { type: State | "system"; started: string; originator?: string; floor: Floor; legs: Leg[] }
interface Bearer { user: string; wanted?: string; confirmed?: string; converged: boolean; closing: boolean; error?: string }
interface MBMS { wanted?: State; confirmed?: State; error?: string }
interface Member { user: string; name?: string; affiliated: boolean; told?: Told; joined: boolean; raised: boolean }

interface Alert {
  user: string;
  name?: string;
  since: string;
  organization?: string;
  location?: Place;
  off_network: boolean;
  contact_lost: boolean;
  recipients: Recipient[];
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
}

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
interface Tick { status: Status; complete: boolean; omitted: number }

/** One round of the event stream. The first of a connection has every unit. */
interface Round { first: boolean; units: Unit[]; gone: string[]; records: AuditRecord[]; gap: boolean; tick: Tick }
