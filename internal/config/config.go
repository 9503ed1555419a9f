// Package config holds the settings of "mayday serve". Their keys, flags, variables
// and defaults all come from the tags of Config:
//
//	key      the name in the file; a struct is a section
//	default  the default, as a user would type it
//	is       the form of a text, or of each entry of a list (see parseForm)
//	oneof    the allowed words
//	min      the least value of a number or a duration, where that is not 0
//	help     one line for --help
package config

import (
	"io"
	"log/slog"
	"time"
)

// Config is every setting of the server.
type Config struct {
	Directory        string        `key:"directory" is:"path" help:"users and groups: a YAML, JSON, 3GPP XML, CSV or .xlsx file, or a folder of them"`
	Policy           string        `key:"policy" is:"source" help:"site rules: a Rego file, a folder, or a bundle as a file or URL"`
	PolicyPublicKey  string        `key:"policy_public_key" is:"path" help:"PEM key that must have signed the bundle"`
	PolicyKeyID      string        `key:"policy_key_id" help:"name that the bundle's signature gives the key"`
	PolicyScope      string        `key:"policy_scope" help:"scope that the bundle's signature must have"`
	PolicyToken      Secret        `key:"policy_token" is:"token" help:"bearer token for the server of policy and of policy_shadow"`
	PolicyTLS        ClientTLS     `key:"policy_tls"`
	PolicyCache      string        `key:"policy_cache" is:"path" help:"folder for the last good copy of what those servers gave; the service's state folder or the user's cache if unset"`
	PolicyData       string        `key:"policy_data" is:"source" help:"JSON or YAML file or URL with data for the site rules, such as a roster"`
	PolicyDataToken  Secret        `key:"policy_data_token" is:"token" help:"bearer token for the server of policy_data"`
	PolicyShadow     string        `key:"policy_shadow" is:"source" help:"candidate rules that decide nothing, and are compared with the live ones"`
	PolicyDeadline   time.Duration `key:"policy_deadline" default:"100ms" min:"1ms" help:"longest time that site rules may add to one request"`
	PolicyFailedDeny string        `key:"policy_failed_deny" default:"ignore" oneof:"ignore refuse_cancels" help:"what a deny does when it fails"`
	DecisionLog      DecisionLog   `key:"decision_log"`
	ReloadInterval   time.Duration `key:"reload_interval" default:"2s" min:"10ms" help:"how often to look for a changed directory or policy"`
	Replica          string        `key:"replica" is:"name" help:"name of this process among the replicas; the host name if unset"`

	// Redis is a Secret because a URL may hold a password.
	Redis             Secret        `key:"redis" is:"redis" help:"URL of the store; without it the store is embedded and not durable"`
	RedisPassword     Secret        `key:"redis_password" help:"password of the store"`
	RedisTLS          ClientTLS     `key:"redis_tls"`
	RedisWaitReplicas int           `key:"redis_wait_replicas" default:"0" help:"Redis replicas that must confirm a commit"`
	RedisTimeout      time.Duration `key:"redis_timeout" default:"300ms" min:"1ms" help:"wait for one answer from Redis"`
	Lease             time.Duration `key:"lease" default:"2s" min:"10ms" help:"time after which another replica takes over a silent one's work"`
	AuditRetention    int           `key:"audit_retention" default:"100000" min:"1" help:"audit records to keep"`
	IncidentRetention time.Duration `key:"incident_retention" default:"90d" min:"1s" help:"how long an incident's record is kept after its end"`
	IncidentLimit     int           `key:"incident_limit" default:"32000" min:"1" help:"ended incidents to keep at most, and as many refused ones"`

	HookListen string    `key:"hook_listen" default:"127.0.0.1:8081" is:"listen" help:"TCP address of the hook that the proxy calls"`
	HookToken  Secret    `key:"hook_token" is:"token" help:"token that the proxy must show"`
	HookTLS    ServerTLS `key:"hook_tls"`

	APIListen string    `key:"api_listen" default:"127.0.0.1:8080" is:"listen" help:"TCP address of the API, the console and the metrics"`
	APITLS    ServerTLS `key:"api_tls"`
	APIHosts  []string  `key:"api_hosts" is:"host" help:"names allowed in the Host header"`
	APITokens []Token   `key:"api_tokens" help:"tokens of the API, each ROLE:TOKEN or ROLE:TOKEN:USER"`

	XCAPListen string    `key:"xcap_listen" is:"listen" help:"TCP address at which handsets fetch their configuration documents; off if unset"`
	XCAPTLS    ServerTLS `key:"xcap_tls"`
	XCAP       XCAP      `key:"xcap"`
	MapURL     string    `key:"map_url" is:"map" help:"the console's link to your own map, with {latitude} and {longitude} in it"`

	Webhook Webhook `key:"webhook"`

	FloorListen string `key:"floor_listen" default:"127.0.0.1:8082" is:"listen" help:"UDP address of floor control"`
	Floor       Floor  `key:"floor"`

	IdMS       IdMS       `key:"idms"`
	Location   Location   `key:"location"`
	Phone      Phone      `key:"phone"`
	SIP        SIP        `key:"sip"`
	FreeSWITCH FreeSWITCH `key:"freeswitch"`
	Rx         Rx         `key:"rx"`
	N5         N5         `key:"n5"`
	MB2C       MB2C       `key:"mb2c"`
	Capacity   Capacity   `key:"capacity"`
	Overload   Overload   `key:"overload"`
	Offnet     Offnet     `key:"offnet"`
	Log        Log        `key:"log"`

	BearerRefresh time.Duration `key:"bearer_refresh" default:"0" help:"how often a raised bearer is asked for again, for a relay that hides a restart; 0 is never"`
	DrainLimit    time.Duration `key:"drain_limit" default:"30s" help:"longest wait for work in progress after SIGTERM"`

	// Warnings holds what Load found doubtful and did not refuse. The caller logs them.
	Warnings []string
}

// Floor sets up floor control. The timers are those of TS 24.380 clause 11.
type Floor struct {
	Advertise       string        `key:"advertise" is:"advertised" help:"IP or IP:port that handsets send floor packets to, if not floor_listen"`
	Latch           bool          `key:"latch" default:"false" help:"learn a handset's floor address from its packets, for NAT"`
	RevokeGrace     time.Duration `key:"revoke_grace" default:"3s" help:"time that a revoked talker may go on (T3)"`
	EmergencyGrace  time.Duration `key:"emergency_grace" default:"0" help:"the same when an emergency takes the floor"`
	Silence         time.Duration `key:"silence" default:"4s" help:"silence after which a talker loses the floor (T1)"`
	MaxTalk         time.Duration `key:"max_talk" default:"30s" min:"1ms" help:"longest talk burst (T2)"`
	Inactivity      time.Duration `key:"inactivity" default:"0" help:"idle time that ends a call (T4); 0 leaves it up"`
	QueueSize       int           `key:"queue_size" default:"16" help:"floor requests that may wait in one call"`
	DefaultPriority int           `key:"default_priority" default:"0" help:"floor priority of a request that names none; a member's own is the most"`
	OmitIndicator   bool          `key:"omit_indicator" default:"false" help:"leave the Floor Indicator field out of floor packets"`
}

// Phone holds the DTMF keys of plain SIP phones.
type Phone struct {
	TalkKey       string `key:"talk_key" default:"*" is:"key" help:"DTMF key that takes and releases the floor"`
	EmergencyKeys string `key:"emergency_keys" is:"keys" help:"DTMF sequence that raises an emergency"`
}

// SIP sets up call control and the notifier.
type SIP struct {
	Proxy              []string      `key:"proxy" is:"peer" help:"proxies that take Mayday's own requests, as host:port in failover order"`
	LocalIP            string        `key:"local_ip" is:"ip" help:"source address of those requests"`
	NoticeRate         int           `key:"notice_rate" default:"2000" min:"1" help:"most of those requests that one replica sends each second"`
	Identity           string        `key:"identity" is:"uri" help:"SIP URI that Mayday sends as"`
	Strict             bool          `key:"strict" default:"false" help:"refuse odd combinations of indications (TS 24.379 6.3.3.1.17)"`
	PriorityCorrection string        `key:"priority_correction" default:"update" oneof:"update response" help:"where a wrong Resource-Priority is corrected"`
	HoldLimit          time.Duration `key:"hold_limit" default:"1500ms" help:"longest time that the proxy is told to hold a request"`
	TruePerilState     bool          `key:"true_peril_state" default:"false" help:"give the group's real state when refusing a peril cancel"`
	RingLimit          time.Duration `key:"ring_limit" default:"30s" min:"1ms" help:"how long an invited user may ring"`
	ProbeInterval      time.Duration `key:"probe_interval" default:"60s" help:"how often a leg is checked to be alive"`
}

// FreeSWITCH names the media servers. Entry i of ESL and of SIP is the same server.
type FreeSWITCH struct {
	ESL               []string `key:"esl" is:"peer" help:"event sockets, as host:port"`
	SIP               []string `key:"sip" is:"peer" help:"SIP addresses of the same servers, in the same order"`
	Proxy             string   `key:"proxy" is:"peer" help:"proxy through which they call members, as host:port; the first sip.proxy if unset"`
	Password          Secret   `key:"password" help:"password of the event sockets"`
	SessionsPerSecond int      `key:"sessions_per_second" default:"400" help:"calls that this replica may start on one server each second"`
}

// Capacity is where pre-emption starts.
type Capacity struct {
	Calls int `key:"calls" default:"0" help:"calls at which pre-emption starts; 0 is no limit"`
	Legs  int `key:"legs" default:"0" help:"legs at which pre-emption starts; 0 is no limit"`
}

// Overload bounds the work that is taken on.
type Overload struct {
	Ordinary int `key:"ordinary" default:"64" min:"1" help:"ordinary requests in progress at once"`
	PerUser  int `key:"per_user" default:"20" min:"1" help:"requests of one user each second"`
}

// Offnet sets up the listener for off-network alerts. With no address it is off.
type Offnet struct {
	Listen    string        `key:"listen" help:"UDP address or multicast group on which to hear off-network alerts"`
	Interface string        `key:"interface" help:"network interface for multicast"`
	User      string        `key:"user" is:"uri" help:"MCPTT ID that acknowledges them"`
	Timeout   time.Duration `key:"timeout" default:"30s" min:"1ms" help:"silence after which an alert is marked as contact lost (TFE1)"`
}

// Log sets up the log.
type Log struct {
	Level  string `key:"level" default:"info" oneof:"debug info warn error" help:"least level that is logged"`
	Format string `key:"format" default:"text" oneof:"text json" help:"form of a log line"`
}

// Logger returns a logger that writes to w.
func (l Log) Logger(w io.Writer) *slog.Logger {
	levels := map[string]slog.Level{"debug": slog.LevelDebug, "warn": slog.LevelWarn, "error": slog.LevelError}
	options := &slog.HandlerOptions{Level: levels[l.Level]}
	if l.Format == "json" {
		return slog.New(slog.NewJSONHandler(w, options))
	}
	return slog.New(slog.NewTextHandler(w, options))
}
