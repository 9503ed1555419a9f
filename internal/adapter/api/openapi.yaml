openapi: 3.0.3
info:
  title: Mayday API
  version: "1"
  description: |
    What stands in a Mayday deployment, and what a dispatcher can do about it. Any replica answers for all.
    Lists are never null, and a key with no value is left out. Later releases may add keys.
servers:
  - url: /
security:
  - token: []
  - {}

paths:
  /:
    get:
      operationId: console
      summary: The console's page
      security: []
      responses:
        "200": {description: The page., content: {text/html: {}}}
        "403": {$ref: "#/components/responses/Forbidden"}
  /console/{file}:
    get:
      operationId: consoleFile
      summary: A script, style sheet or icon of the console
      security: []
      parameters: [{name: file, in: path, required: true, schema: {type: string}}]
      responses:
        "200": {description: The file., content: {text/javascript: {}, text/css: {}, image/svg+xml: {}, text/html: {}}}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {description: No such file., content: {text/plain: {}}}
  /healthz:
    get:
      operationId: health
      summary: Whether the process answers
      security: []
      responses:
        "200": {description: It does., content: {text/plain: {}}}
        "403": {$ref: "#/components/responses/Forbidden"}
  /readyz:
    get:
      operationId: readiness
      summary: Whether this replica should get requests
      description: A replica stays ready without Redis and without its links, since it still admits emergencies.
      security: []
      responses:
        "200": {description: It should., content: {text/plain: {}}}
        "403": {$ref: "#/components/responses/Forbidden"}
        "503": {description: It is draining., content: {text/plain: {}}}
  /metrics:
    get:
      operationId: metrics
      summary: This replica's Prometheus metrics
      responses:
        "200": {description: The metrics., content: {text/plain: {}}}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
  /v1/openapi.yaml:
    get:
      operationId: openapi
      summary: This file
      security: []
      responses:
        "200": {description: The file., content: {application/yaml: {}}}
        "403": {$ref: "#/components/responses/Forbidden"}
  /v1/caller:
    get:
      operationId: caller
      summary: Whom the credential stands for
      responses:
        "200":
          description: The caller.
          content: {application/json: {schema: {$ref: "#/components/schemas/Caller"}}}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
  /v1/status:
    get:
      operationId: status
      summary: This replica's store, links and revisions
      responses:
        "200":
          description: The status. It never waits for Redis.
          content: {application/json: {schema: {$ref: "#/components/schemas/Status"}}}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}

  /v1/incidents:
    get:
      operationId: listIncidents
      summary: Past and present incidents and refused emergencies, newest first
      parameters:
        - $ref: "#/components/parameters/AuditGroup"
        - {name: user, in: query, schema: {type: string}, description: "Who raised it, or is one of the pair."}
        - {name: since, in: query, schema: {type: string}, description: "It stood at or after this RFC 3339 time, or age such as 15m."}
        - {name: until, in: query, schema: {type: string}, description: It began by then.}
        - {name: kind, in: query, schema: {$ref: "#/components/schemas/Kind"}}
        - {name: open, in: query, schema: {type: boolean}, description: Only those that stand.}
        - {name: q, in: query, schema: {type: string}, description: "Words, each of which is in its ID or in a name or URI."}
        - $ref: "#/components/parameters/Limit"
        - $ref: "#/components/parameters/After"
      responses:
        "200":
          description: A page of incidents.
          content: {application/json: {schema: {$ref: "#/components/schemas/IncidentPage"}}}
        "400": {$ref: "#/components/responses/BadRequest"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
  /v1/incidents/{id}:
    parameters: [$ref: "#/components/parameters/Incident"]
    get:
      operationId: getIncident
      summary: An incident's whole record
      parameters: [{name: format, in: query, schema: {type: string, enum: [json, csv, html], default: json}}]
      responses:
        "200":
          description: The record.
          content: {application/json: {schema: {$ref: "#/components/schemas/IncidentRecord"}}, text/csv: {}, text/html: {}}
        "400": {$ref: "#/components/responses/BadRequest"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "503": {$ref: "#/components/responses/Unavailable"}
  /v1/incidents/{id}/nearest:
    parameters: [$ref: "#/components/parameters/Incident"]
    get:
      operationId: nearest
      summary: The eight members who last reported from closest to the caller
      parameters: [{name: user, in: query, schema: {type: string}, description: "Measure from this user's position, not the incident's."}]
      responses:
        "200":
          description: The members, nearest first.
          content: {application/json: {schema: {$ref: "#/components/schemas/Nearest"}}}
        "400": {$ref: "#/components/responses/BadRequest"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "503": {$ref: "#/components/responses/Unavailable"}
  /v1/incidents/{id}/acknowledge:
    parameters: [$ref: "#/components/parameters/Incident"]
    post:
      operationId: acknowledge
      summary: Say that a dispatcher has noticed, if the policy allows them the action `acknowledge`
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/Acknowledge"}}}
      responses:
        "200":
          description: It is acknowledged, or already was.
          content: {application/json: {schema: {$ref: "#/components/schemas/Outcome"}}}
        "400": {$ref: "#/components/responses/BadRequest"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "409":
          description: It has ended, or `raises` is out of date. Nothing was acknowledged.
          content: {application/json: {schema: {$ref: "#/components/schemas/Problem"}}}
        "413": {$ref: "#/components/responses/BadRequest"}
        "415": {$ref: "#/components/responses/BadRequest"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/groups:
    get:
      operationId: listGroups
      summary: The groups of the directory, and any that left it with something standing
      parameters:
        - {name: active, in: query, schema: {type: boolean}, description: "Only those with a state, an alert, a call or unfinished work."}
        - $ref: "#/components/parameters/Limit"
        - $ref: "#/components/parameters/After"
      responses:
        "200":
          description: A page of groups.
          content: {application/json: {schema: {$ref: "#/components/schemas/SummaryPage"}}}
        "400": {$ref: "#/components/responses/BadRequest"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
  /v1/groups/{group}:
    parameters: [$ref: "#/components/parameters/Group"]
    get:
      operationId: getGroup
      summary: A group's state, alerts, call, floor, bearers and members
      parameters: [$ref: "#/components/parameters/UserLimit", $ref: "#/components/parameters/After", $ref: "#/components/parameters/OneAlert"]
      responses:
        "200":
          description: The group.
          content: {application/json: {schema: {$ref: "#/components/schemas/Unit"}}}
        "400": {$ref: "#/components/responses/BadRequest"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "503": {$ref: "#/components/responses/Unavailable"}
  /v1/groups/{group}/cancel:
    parameters: [$ref: "#/components/parameters/Group"]
    post:
      operationId: cancelInGroup
      summary: Cancel a group's emergency or imminent peril, or an alert on it
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/Cancel"}}}
      responses:
        "200":
          description: It was cancelled, or there was nothing to cancel.
          content: {application/json: {schema: {$ref: "#/components/schemas/Outcome"}}}
        "400": {$ref: "#/components/responses/BadRequest"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "409": {$ref: "#/components/responses/Changed"}
        "413": {$ref: "#/components/responses/BadRequest"}
        "415": {$ref: "#/components/responses/BadRequest"}
        "503": {$ref: "#/components/responses/Unavailable"}
  /v1/pairs:
    get:
      operationId: listPairs
      summary: The pairs of users with a private call, emergency or alert
      parameters:
        - $ref: "#/components/parameters/Limit"
        - $ref: "#/components/parameters/After"
      responses:
        "200":
          description: A page of pairs.
          content: {application/json: {schema: {$ref: "#/components/schemas/SummaryPage"}}}
        "400": {$ref: "#/components/responses/BadRequest"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
  /v1/pairs/{a}/{b}:
    parameters: [$ref: "#/components/parameters/A", $ref: "#/components/parameters/B"]
    get:
      operationId: getPair
      summary: The same for two users, in either order
      parameters: [$ref: "#/components/parameters/UserLimit", $ref: "#/components/parameters/After", $ref: "#/components/parameters/OneAlert"]
      responses:
        "200":
          description: The pair.
          content: {application/json: {schema: {$ref: "#/components/schemas/Unit"}}}
        "400": {$ref: "#/components/responses/BadRequest"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "503": {$ref: "#/components/responses/Unavailable"}
  /v1/pairs/{a}/{b}/cancel:
    parameters: [$ref: "#/components/parameters/A", $ref: "#/components/parameters/B"]
    post:
      operationId: cancelInPair
      summary: Cancel a private emergency or alert
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/Cancel"}}}
      responses:
        "200":
          description: It was cancelled, or there was nothing to cancel.
          content: {application/json: {schema: {$ref: "#/components/schemas/Outcome"}}}
        "400": {$ref: "#/components/responses/BadRequest"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "409": {$ref: "#/components/responses/Changed"}
        "413": {$ref: "#/components/responses/BadRequest"}
        "415": {$ref: "#/components/responses/BadRequest"}
        "503": {$ref: "#/components/responses/Unavailable"}
  /v1/calls:
    get:
      operationId: listCalls
      summary: The running calls, with their legs and floor
      parameters:
        - $ref: "#/components/parameters/Limit"
        - $ref: "#/components/parameters/After"
      responses:
        "200":
          description: A page of calls.
          content: {application/json: {schema: {$ref: "#/components/schemas/CallPage"}}}
        "400": {$ref: "#/components/responses/BadRequest"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "503": {$ref: "#/components/responses/Unavailable"}
  /v1/alerts:
    get:
      operationId: listAlerts
      summary: The standing alerts, with whom each has reached
      parameters:
        - $ref: "#/components/parameters/Limit"
        - $ref: "#/components/parameters/After"
      responses:
        "200":
          description: A page of alerts.
          content: {application/json: {schema: {$ref: "#/components/schemas/AlertPage"}}}
        "400": {$ref: "#/components/responses/BadRequest"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "503": {$ref: "#/components/responses/Unavailable"}
  /v1/bearers:
    get:
      operationId: listBearers
      summary: The Rx sessions
      parameters:
        - {name: unconverged, in: query, schema: {type: boolean}, description: Only those that are not confirmed as wanted.}
        - $ref: "#/components/parameters/Limit"
        - $ref: "#/components/parameters/After"
      responses:
        "200":
          description: A page of bearers.
          content: {application/json: {schema: {$ref: "#/components/schemas/BearerPage"}}}
        "400": {$ref: "#/components/responses/BadRequest"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/audit:
    get:
      operationId: searchAudit
      summary: The newest records that match every parameter
      parameters:
        - $ref: "#/components/parameters/DecisionID"
        - $ref: "#/components/parameters/CallID"
        - $ref: "#/components/parameters/AuditCode"
        - $ref: "#/components/parameters/AuditUser"
        - $ref: "#/components/parameters/AuditGroup"
        - $ref: "#/components/parameters/Since"
        - $ref: "#/components/parameters/Until"
        - $ref: "#/components/parameters/Limit"
      responses:
        "200":
          description: The records, oldest first.
          content: {application/json: {schema: {$ref: "#/components/schemas/Audit"}}}
        "400": {$ref: "#/components/responses/BadRequest"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "503": {$ref: "#/components/responses/Unavailable"}
  /v1/audit/export:
    get:
      operationId: exportAudit
      summary: All records that match, as `mayday policy replay` reads them
      parameters:
        - $ref: "#/components/parameters/DecisionID"
        - $ref: "#/components/parameters/CallID"
        - $ref: "#/components/parameters/AuditCode"
        - $ref: "#/components/parameters/AuditUser"
        - $ref: "#/components/parameters/AuditGroup"
        - $ref: "#/components/parameters/Since"
        - $ref: "#/components/parameters/Until"
        - name: follow
          in: query
          schema: {type: boolean}
          description: Stream the records that are stored from now on, in place of the earlier ones. An empty line comes in every 10 quiet seconds.
      responses:
        "200":
          description: One Record a line, not in order of time. If the store fails midway, the connection is broken.
          content: {application/jsonl: {}}
        "400": {$ref: "#/components/responses/BadRequest"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "503": {$ref: "#/components/responses/Unavailable"}
  /v1/events:
    get:
      operationId: events
      summary: What changes on any replica, as server-sent events
      description: |
        A round comes at once after a change and each second in any case, and the first has every active unit. Its events, in order:

        | Event | Data | When |
        |---|---|---|
        | `unit` | Unit | A group or pair is new, or has changed. |
        | `gone` | Gone | It is no longer listed. |
        | `gap` | Gap | The client has missed records or incident events. |
        | `record` | Record | An audit record was stored. |
        | `incident` | IncidentEvent | An incident began, changed or ended. These come among the records. |
        | `tick` | Tick | Always; it ends the round. |
      parameters:
        - {name: Last-Event-ID, in: header, schema: {type: string}, description: "An event's `id`, from any replica. The records and incident events since then come in the first round."}
      responses:
        "200": {description: The stream., content: {text/event-stream: {}}}
        "400": {$ref: "#/components/responses/BadRequest"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/users/{user}:
    parameters: [$ref: "#/components/parameters/User"]
    get:
      operationId: getUser
      summary: A user's affiliations, and how their alerts are shown
      responses:
        "200":
          description: The user.
          content: {application/json: {schema: {$ref: "#/components/schemas/User"}}}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "503": {$ref: "#/components/responses/Unavailable"}
  /v1/users/{user}/affiliations/{group}:
    parameters: [$ref: "#/components/parameters/User", $ref: "#/components/parameters/Group"]
    put:
      operationId: affiliate
      summary: Affiliate a user, if the policy allows them the action `affiliate`
      responses:
        "200":
          description: The user is affiliated.
          content: {application/json: {schema: {$ref: "#/components/schemas/Membership"}}}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "503": {$ref: "#/components/responses/Unavailable"}
    delete:
      operationId: deaffiliate
      summary: De-affiliate all of a user's clients, which ends their legs in the group's call
      responses:
        "200":
          description: The user is not affiliated.
          content: {application/json: {schema: {$ref: "#/components/schemas/Membership"}}}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "503": {$ref: "#/components/responses/Unavailable"}
  /v1/users/{user}/notification:
    parameters: [$ref: "#/components/parameters/User"]
    put:
      operationId: chooseNotification
      summary: Choose how one's alerts are shown, if the policy allows the action `set_notification`
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [notify]
              additionalProperties: false
              properties:
                notify: {type: array, minItems: 1, items: {$ref: "#/components/schemas/Way"}}
      responses:
        "200":
          description: What now holds.
          content: {application/json: {schema: {$ref: "#/components/schemas/Notification"}}}
        "400": {$ref: "#/components/responses/BadRequest"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "413": {$ref: "#/components/responses/BadRequest"}
        "415": {$ref: "#/components/responses/BadRequest"}
        "503": {$ref: "#/components/responses/Unavailable"}
    delete:
      operationId: resetNotification
      summary: Go back to the administrator's setting
      responses:
        "200":
          description: What now holds.
          content: {application/json: {schema: {$ref: "#/components/schemas/Notification"}}}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "503": {$ref: "#/components/responses/Unavailable"}

components:
  securitySchemes:
    token: {type: http, scheme: bearer, description: An entry of api_tokens. None is asked for where none is configured.}

  parameters:
    Group: {name: group, in: path, required: true, schema: {type: string}, example: "sip:fire@mc.example"}
    Incident: {name: id, in: path, required: true, schema: {type: string}, example: 20260501-3f9a1c07b2e4}
    User: {name: user, in: path, required: true, schema: {type: string}, example: "sip:engine1@mc.example"}
    A: {name: a, in: path, required: true, schema: {type: string}, description: One user.}
    B: {name: b, in: path, required: true, schema: {type: string}, description: The other.}
    Limit: {name: limit, in: query, schema: {type: integer, minimum: 1, maximum: 10000, default: 100}}
    UserLimit: {name: limit, in: query, schema: {type: integer, minimum: 1, maximum: 10000}, description: "Show only so many members, with their alerts, legs and bearers."}
    OneAlert: {name: alert, in: query, schema: {type: string}, description: "Show only this user's alert, with all its recipients."}
    After: {name: after, in: query, schema: {type: string}, description: The `next` of the page before.}
    DecisionID: {name: decision_id, in: query, schema: {type: string}}
    CallID: {name: call_id, in: query, schema: {type: string}, description: A SIP Call-ID.}
    AuditCode: {name: code, in: query, schema: {type: string}, description: "The record's code, such as shadow_disagreed."}
    AuditUser: {name: user, in: query, schema: {type: string}, description: "Who asked, was called, held the floor or owned the alert."}
    AuditGroup: {name: group, in: query, schema: {type: string}, description: "A group, or a pair's ID."}
    Since: {name: since, in: query, schema: {type: string}, description: "An RFC 3339 time, or an age such as 15m. It is included."}
    Until: {name: until, in: query, schema: {type: string}, description: Likewise.}

  responses:
    BadRequest:
      description: The query or the body is wrong; the message says how.
      content: {application/json: {schema: {$ref: "#/components/schemas/Problem"}}}
    Unauthorized:
      description: The token is missing or wrong.
      content: {application/json: {schema: {$ref: "#/components/schemas/Problem"}}}
    Forbidden:
      description: The host, the origin or the role is wrong or, with a decision_id, the policy has refused.
      content: {application/json: {schema: {$ref: "#/components/schemas/Problem"}}}
    NotFound:
      description: No such group, user or incident.
      content: {application/json: {schema: {$ref: "#/components/schemas/Problem"}}}
    Changed:
      description: What stands did not begin at `since`. Nothing was cancelled.
      content: {application/json: {schema: {$ref: "#/components/schemas/Problem"}}}
    Unavailable:
      description: Redis is away, or the replica is busy or stopping.
      headers:
        Retry-After: {required: true, schema: {type: integer}}
      content: {application/json: {schema: {$ref: "#/components/schemas/Problem"}}}

  schemas:
    State: {type: string, enum: [normal, imminent_peril, emergency]}
    LinkState: {type: string, enum: [up, down, "off"]}
    Way: {type: string, enum: [visual, audio]}
    Time: {type: string, format: date-time}
    Texts: {type: array, items: {type: string}}
    Priority: {type: string, description: A Resource-Priority value., example: mcpttp.15}
    Told:
      type: string
      enum: [pending, delivered, unconfirmed, unsent]
      description: A member on multicast stays unconfirmed. Unsent means that no SIP proxy is configured.
    Problem:
      type: object
      required: [code, message]
      properties:
        code: {type: string}
        message: {type: string}
        decision_id: {type: string}
    Caller:
      type: object
      required: [role]
      properties:
        role: {type: string, enum: [viewer, dispatcher, user]}
        user: {type: string, description: Whom it acts as. A dispatcher with none names one in each cancel.}
    Status:
      type: object
      required: [version, time, replica, replicas, draining, problems, store, links, directory, policy, owned]
      properties:
        version: {type: string}
        time: {$ref: "#/components/schemas/Time"}
        replica: {type: string}
        replicas: {$ref: "#/components/schemas/Texts"}
        draining: {type: boolean}
        problems: {type: array, items: {type: string}, description: "What needs an operator, in words."}
        store: {$ref: "#/components/schemas/Store"}
        links: {$ref: "#/components/schemas/Links"}
        directory: {$ref: "#/components/schemas/Directory"}
        policy: {$ref: "#/components/schemas/Policy"}
        decision_log:
          type: object
          description: There if a collector is set.
          required: [waiting, sent, dropped]
          properties:
            waiting: {type: integer}
            sent: {type: integer}
            dropped: {type: integer}
            last_error: {type: string}
        webhook: {$ref: "#/components/schemas/Webhook"}
        owned: {$ref: "#/components/schemas/Owned"}
    Store:
      type: object
      required: [state, durable, shards_down, unsaved_units]
      properties:
        state: {$ref: "#/components/schemas/LinkState"}
        durable: {type: boolean, description: False for the embedded store.}
        shards_down: {type: integer}
        unsaved_units: {type: integer, description: Groups and pairs with state that Redis has not taken.}
        error: {type: string}
    Links:
      type: object
      required: [rx, n5, mb2c, esl, sip, offnet]
      properties:
        rx: {$ref: "#/components/schemas/Link"}
        n5: {$ref: "#/components/schemas/Link"}
        mb2c: {$ref: "#/components/schemas/Link"}
        esl: {$ref: "#/components/schemas/Link"}
        sip: {$ref: "#/components/schemas/Link"}
        offnet: {$ref: "#/components/schemas/Link"}
    Link:
      type: object
      required: [state, peers]
      properties:
        state: {$ref: "#/components/schemas/LinkState"}
        error: {type: string, description: Why peers are down. A link is up while any peer is.}
        peers: {type: array, items: {$ref: "#/components/schemas/Peer"}}
        priority:
          type: object
          description: For rx and n5, each peer that is known to act on the priority, or to ignore it.
          additionalProperties: {$ref: "#/components/schemas/PriorityBasis"}
    Peer:
      type: object
      required: [addr, up]
      properties:
        addr: {type: string}
        up: {type: boolean}
        since: {$ref: "#/components/schemas/Time"}
        error: {type: string}
    Directory:
      type: object
      required: [revision, loaded_at, users, groups, warnings]
      properties:
        revision: {type: string}
        loaded_at: {$ref: "#/components/schemas/Time"}
        users: {type: integer}
        groups: {type: integer}
        warnings: {type: integer}
        last_error: {type: string, description: Why the files are refused.}
    Policy:
      type: object
      required: [source, revision, loaded_at, faults]
      properties:
        source: {type: string}
        revision: {type: string}
        loaded_at: {$ref: "#/components/schemas/Time"}
        last_error: {type: string, description: Why the source is refused.}
        faults: {type: integer, description: Decisions in which site rules failed.}
        last_fault: {type: string}
        cache_error: {type: string, description: Why the bundle has no copy on disk.}
        warnings: {type: array, items: {type: string}}
        set_aside: {type: array, items: {type: string}, description: Rules that keep overrunning the deadline.}
        data:
          type: object
          description: There if policy_data is set.
          required: [source, revision]
          properties:
            source: {type: string}
            revision: {type: string, description: Empty until the data has been loaded.}
            loaded_at: {$ref: "#/components/schemas/Time"}
            last_error: {type: string}
            cache_error: {type: string}
        shadow:
          type: object
          description: There if policy_shadow is set. The counts are this replica's, since its start.
          required: [source, revision, agreed, disagreed, skipped, faults]
          properties:
            source: {type: string}
            revision: {type: string}
            last_error: {type: string}
            agreed: {type: integer}
            disagreed: {type: integer}
            skipped: {type: integer}
            faults: {type: integer}
            last_fault: {type: string}
    Owned:
      type: object
      required: [emergencies, imminent_perils, alerts, calls, legs]
      properties:
        emergencies: {type: integer}
        imminent_perils: {type: integer}
        alerts: {type: integer}
        calls: {type: integer}
        legs: {type: integer}
    Summary:
      type: object
      required: [id, state, alerts, legs]
      properties:
        id: {type: string}
        name: {type: string}
        state: {$ref: "#/components/schemas/State"}
        users: {type: array, items: {type: string}, description: The two of a pair.}
        alerts: {type: integer}
        legs: {type: integer}
    Unit:
      type: object
      required: [id, state, initiators, alerts, bearers, members, backlog]
      properties:
        id: {type: string, description: "A group's URI, or \"private:\" and two URIs with a space between."}
        name: {type: string}
        state: {$ref: "#/components/schemas/State"}
        users: {type: array, items: {type: string}, description: The two of a pair.}
        initiators: {type: array, items: {type: string}, description: First one first.}
        since: {$ref: "#/components/schemas/Time"}
        limit_at: {$ref: "#/components/schemas/Time"}
        location: {$ref: "#/components/schemas/Location"}
        priority: {$ref: "#/components/schemas/Priority"}
        owner: {type: string, description: The replica that runs it.}
        stale: {type: boolean, description: "Redis could not be asked, so another replica may know more."}
        alerts: {type: array, items: {$ref: "#/components/schemas/Alert"}}
        call: {$ref: "#/components/schemas/Call"}
        bearers: {type: array, items: {$ref: "#/components/schemas/Bearer"}}
        mbms: {$ref: "#/components/schemas/MBMS"}
        members: {type: array, items: {$ref: "#/components/schemas/Member"}}
        incident: {$ref: "#/components/schemas/Incident"}
        backlog: {$ref: "#/components/schemas/Backlog"}
        totals: {$ref: "#/components/schemas/Totals"}
        restored: {type: boolean, description: "What stands came back with older data of Redis, and may have been cancelled since."}
        next: {type: string, description: The `after` of the next page.}
    Totals:
      type: object
      description: Counts over the whole group or pair, whichever page is shown.
      required: [members, alerts, legs, untold, unconverged]
      properties:
        members: {type: integer}
        alerts: {type: integer}
        legs: {type: integer}
        untold: {type: integer, description: "Users to whom word of the state, or of an alert, is still on its way."}
        unconverged: {type: integer, description: Bearers that are not confirmed as wanted.}
    Tally:
      type: object
      description: Counts by how far word has come.
      required: [delivered, pending, unconfirmed, unsent]
      properties:
        delivered: {type: integer}
        pending: {type: integer}
        unconfirmed: {type: integer}
        unsent: {type: integer}
    Backlog:
      type: object
      description: What has yet to be told by MESSAGE.
      required: [notices, users, unreachable]
      properties:
        notices: {type: integer, description: One for each notice and user who has yet to get it.}
        users: {type: integer, description: Those who wait for any notice.}
        unreachable: {type: integer, description: Those of them whose last attempt failed.}
    Location:
      type: object
      required: [latitude, longitude]
      properties:
        latitude: {type: number}
        longitude: {type: number}
    Alert:
      type: object
      required: [unit, user, since, off_network, contact_lost, recipients]
      properties:
        unit: {type: string}
        user: {type: string}
        name: {type: string}
        since: {$ref: "#/components/schemas/Time"}
        organization: {type: string}
        location: {$ref: "#/components/schemas/Location"}
        off_network: {type: boolean, description: "It was overheard, and its sender is not authenticated."}
        contact_lost: {type: boolean}
        recipients: {type: array, items: {$ref: "#/components/schemas/Recipient"}}
        recipients_omitted: {type: boolean, description: "The list is left empty, since the older alerts have 20,000 recipients between them."}
        told: {$ref: "#/components/schemas/Tally"}
    Recipient:
      type: object
      required: [user, told]
      properties:
        user: {type: string}
        told: {$ref: "#/components/schemas/Told"}
    Call:
      type: object
      required: [unit, type, started, floor, legs]
      properties:
        unit: {type: string}
        type: {type: string, enum: [normal, imminent_peril, emergency, system]}
        started: {$ref: "#/components/schemas/Time"}
        originator: {type: string}
        floor: {$ref: "#/components/schemas/Floor"}
        legs: {type: array, items: {$ref: "#/components/schemas/Leg"}}
    Floor:
      type: object
      required: [state, queue]
      properties:
        state: {type: string, enum: [idle, taken, pending_revoke]}
        holder: {type: string}
        queue: {$ref: "#/components/schemas/Texts"}
    Leg:
      type: object
      required: [user, call_id, phase, since]
      properties:
        not_hearing: {type: string, enum: [hold, nat], description: "The handset holds the call, or is behind a NAT and has sent no audio yet."}
        user: {type: string}
        call_id: {type: string}
        phase: {type: string, enum: [calling, early, joined, ending]}
        since: {$ref: "#/components/schemas/Time"}
    Bearer:
      type: object
      required: [unit, session, user, link, status, converged, closing]
      properties:
        unit: {type: string}
        session: {type: string, description: The bearer's ID. Over Rx it is the Session-Id.}
        user: {type: string}
        wanted: {$ref: "#/components/schemas/Priority"}
        confirmed: {$ref: "#/components/schemas/Priority"}
        link: {type: string, enum: [rx, n5]}
        status: {$ref: "#/components/schemas/BearerStatus"}
        priority_basis: {$ref: "#/components/schemas/PriorityBasis"}
        converged: {type: boolean}
        closing: {type: boolean}
        error: {type: string}
    BearerStatus:
      type: string
      description: The evidence that a bearer is as wanted. Allocated is the peer's own report; unknown follows a lost link or an unanswered request.
      enum: [asked, accepted, allocated, refused, lost, unknown]
    PriorityBasis:
      type: string
      description: Why a peer is taken to act on the priority. With ignored, it accepts the priority and ignores it.
      enum: [feature, declared, qos_reference, ignored]
    MBMS:
      type: object
      required: []
      properties:
        wanted: {$ref: "#/components/schemas/State"}
        confirmed: {$ref: "#/components/schemas/State"}
        error: {type: string}
    Member:
      type: object
      required: [user, affiliated, joined, raised]
      properties:
        user: {type: string}
        name: {type: string}
        affiliated: {type: boolean}
        told: {$ref: "#/components/schemas/Told"}
        joined: {type: boolean}
        alerts: {$ref: "#/components/schemas/Tally"}
        bearer: {$ref: "#/components/schemas/BearerStatus"}
        raised: {type: boolean, description: Each of the user's bearers was granted a raised priority by a peer that acts on it.}
        priority_ignored: {type: boolean, description: A raised priority was granted by a peer that ignores it.}
        devices:
          type: array
          description: For a user with several devices, each that has been told of what stands or is owed a notice.
          items:
            type: object
            required: [key, owed, joined]
            properties:
              key: {type: string}
              told: {type: string, format: date-time, description: When it first confirmed word of anything that stands.}
              owed: {type: integer, description: The notices that it still lacks.}
              joined: {type: boolean}
    SummaryPage:
      type: object
      required: [items, complete]
      properties:
        items: {type: array, items: {$ref: "#/components/schemas/Summary"}}
        next: {type: string}
        complete: {type: boolean, description: False while Redis is away.}
    CallPage:
      type: object
      required: [items, complete]
      properties:
        items: {type: array, items: {$ref: "#/components/schemas/Call"}}
        next: {type: string}
        complete: {type: boolean}
    AlertPage:
      type: object
      required: [items, complete]
      properties:
        items: {type: array, items: {$ref: "#/components/schemas/Alert"}}
        next: {type: string}
        complete: {type: boolean}
    BearerPage:
      type: object
      required: [items, complete]
      properties:
        items: {type: array, items: {$ref: "#/components/schemas/Bearer"}}
        next: {type: string}
        complete: {type: boolean}
    Cancel:
      type: object
      required: [what]
      properties:
        what: {type: string, enum: [emergency, imminent_peril, alert]}
        user: {type: string, description: Whose alert. Only an alert takes it.}
        as: {type: string, description: "The dispatcher, where no credential names one."}
        since: {$ref: "#/components/schemas/Time"}
    Outcome:
      type: object
      required: [changed, code, message]
      properties:
        changed: {type: boolean}
        code: {type: string, enum: [cancelled, nothing_to_cancel, acknowledged, already_acknowledged]}
        message: {type: string}
        decision_id: {type: string}
    User:
      type: object
      required: [id, groups, notification]
      properties:
        id: {type: string}
        name: {type: string}
        groups: {type: array, items: {$ref: "#/components/schemas/Membership"}}
        notification: {$ref: "#/components/schemas/Notification"}
    Membership:
      type: object
      required: [group, affiliated]
      properties:
        group: {type: string}
        affiliated: {type: boolean}
    Notification:
      type: object
      required: [notify, chosen]
      properties:
        notify: {type: array, items: {$ref: "#/components/schemas/Way"}}
        chosen: {type: boolean, description: "It is the user's own choice, and not the administrator's."}
    Kind: {type: string, enum: [emergency, alert, imminent_peril, refused], description: The gravest that an incident has reached comes first.}
    Incident:
      type: object
      required: [id, group, kind, started, initiators, raised, raises, escalations, sequence]
      properties:
        id: {type: string}
        group: {type: string, description: "The group, or a pair's ID. Empty for a refusal that named no known group."}
        name: {type: string}
        pair: {type: array, items: {$ref: "#/components/schemas/Person"}}
        kind: {$ref: "#/components/schemas/Kind"}
        started: {$ref: "#/components/schemas/Time"}
        ended: {$ref: "#/components/schemas/Time"}
        ended_by: {type: string, description: "Who cancelled it, or else the value of ending."}
        ended_by_name: {type: string}
        ending: {type: string, enum: [cancel, time_limit, refusal, merged, unknown]}
        initiators: {$ref: "#/components/schemas/Texts"}
        raised: {type: array, items: {$ref: "#/components/schemas/Raise"}, description: "In an Incident, only the first 8 and the latest."}
        raises: {type: integer}
        position: {$ref: "#/components/schemas/Sighting"}
        failure: {$ref: "#/components/schemas/Failure"}
        acknowledged: {$ref: "#/components/schemas/Acknowledgement"}
        escalations: {type: array, items: {$ref: "#/components/schemas/Escalation"}}
        escalates_at: {$ref: "#/components/schemas/Time"}
        recording: {$ref: "#/components/schemas/Recording"}
        late: {type: boolean, description: The record began after the incident did.}
        sequence: {type: integer, description: It rises with each event.}
    IncidentRecord:
      type: object
      required: [id, group, kind, started, initiators, raised, raises, escalations, sequence, members, never_reached, track, talk, timeline, recordings, names, omitted, incomplete]
      properties:
        id: {type: string}
        group: {type: string, description: "The group, or a pair's ID. Empty for a refusal that named no known group."}
        name: {type: string}
        pair: {type: array, items: {$ref: "#/components/schemas/Person"}}
        kind: {$ref: "#/components/schemas/Kind"}
        started: {$ref: "#/components/schemas/Time"}
        ended: {$ref: "#/components/schemas/Time"}
        ended_by: {type: string, description: "Who cancelled it, or else the value of ending."}
        ended_by_name: {type: string}
        ending: {type: string, enum: [cancel, time_limit, refusal, merged, unknown]}
        initiators: {$ref: "#/components/schemas/Texts"}
        raised: {type: array, items: {$ref: "#/components/schemas/Raise"}, description: "In an Incident, only the first 8 and the latest."}
        raises: {type: integer}
        position: {$ref: "#/components/schemas/Sighting"}
        failure: {$ref: "#/components/schemas/Failure"}
        acknowledged: {$ref: "#/components/schemas/Acknowledgement"}
        escalations: {type: array, items: {$ref: "#/components/schemas/Escalation"}}
        escalates_at: {$ref: "#/components/schemas/Time"}
        recording: {$ref: "#/components/schemas/Recording"}
        late: {type: boolean, description: The record began after the incident did.}
        sequence: {type: integer, description: It rises with each event.}
        members: {type: array, items: {$ref: "#/components/schemas/IncidentMember"}}
        never_reached: {$ref: "#/components/schemas/Texts"}
        track: {type: array, items: {$ref: "#/components/schemas/Sighting"}}
        talk: {type: array, items: {$ref: "#/components/schemas/Burst"}}
        timeline: {type: array, items: {$ref: "#/components/schemas/Entry"}}
        recordings: {$ref: "#/components/schemas/Texts"}
        names: {type: object, additionalProperties: {type: string}, description: "Each user's name at the time."}
        omitted: {type: integer, description: Facts that were past a limit.}
        incomplete: {type: boolean, description: "A part was lost, or cannot be read now."}
    IncidentPage:
      type: object
      required: [items, complete]
      properties:
        items: {type: array, items: {$ref: "#/components/schemas/Incident"}}
        next: {type: string}
        complete: {type: boolean}
    IncidentEvent:
      type: object
      required: [type, time, incident]
      properties:
        type: {type: string, enum: [started, updated, acknowledged, escalated, ended, refused]}
        time: {$ref: "#/components/schemas/Time"}
        incident: {$ref: "#/components/schemas/Incident"}
    Person:
      type: object
      required: [user]
      properties:
        user: {type: string}
        name: {type: string}
    Raise:
      type: object
      required: [user, what, time]
      properties:
        user: {type: string}
        name: {type: string}
        what: {$ref: "#/components/schemas/Kind"}
        time: {$ref: "#/components/schemas/Time"}
    Sighting:
      type: object
      required: [user, time, latitude, longitude]
      properties:
        user: {type: string}
        time: {$ref: "#/components/schemas/Time"}
        latitude: {type: number}
        longitude: {type: number}
    Failure:
      type: object
      description: Why it was refused, or why its call did not come about.
      required: [user, time, code, message]
      properties:
        user: {type: string}
        name: {type: string}
        time: {$ref: "#/components/schemas/Time"}
        code: {type: string}
        message: {type: string}
    Acknowledgement:
      type: object
      description: It is left out again after each new initiator or alert.
      required: [by, time]
      properties:
        by: {type: string}
        name: {type: string}
        time: {$ref: "#/components/schemas/Time"}
    Escalation:
      type: object
      required: [time]
      properties:
        time: {$ref: "#/components/schemas/Time"}
        users: {$ref: "#/components/schemas/Texts"}
        groups: {$ref: "#/components/schemas/Texts"}
    Recording:
      type: object
      properties:
        file: {type: string, description: The file being written now.}
        error: {type: string}
    IncidentMember:
      type: object
      description: Each time is the first, and is left out if it never came.
      required: [user]
      properties:
        user: {type: string}
        name: {type: string}
        told: {$ref: "#/components/schemas/Time"}
        joined: {$ref: "#/components/schemas/Time"}
        raised: {$ref: "#/components/schemas/Time"}
        bearer: {type: string, description: Its last status while the incident stood.}
        bearer_time: {$ref: "#/components/schemas/Time"}
        bearer_error: {type: string}
    Burst:
      type: object
      required: [user, started]
      properties:
        user: {type: string}
        started: {$ref: "#/components/schemas/Time"}
        ended: {$ref: "#/components/schemas/Time"}
    Entry:
      type: object
      required: [time, kind, code, message]
      properties:
        time: {$ref: "#/components/schemas/Time"}
        kind: {type: string, enum: [allowed, refused, event]}
        user: {type: string}
        code: {type: string}
        message: {type: string}
        decision_id: {type: string}
    Nearest:
      type: object
      required: [members, unplaced]
      properties:
        members: {type: array, items: {$ref: "#/components/schemas/Neighbour"}}
        unplaced: {type: integer, description: Members with no recent position.}
    Neighbour:
      type: object
      required: [user, time, latitude, longitude, metres, bearing]
      properties:
        user: {type: string}
        name: {type: string}
        time: {$ref: "#/components/schemas/Time"}
        latitude: {type: number}
        longitude: {type: number}
        metres: {type: number}
        bearing: {type: number, description: Degrees from true north.}
    Acknowledge:
      type: object
      properties:
        as: {type: string, description: "The dispatcher, where no credential names one."}
        raises: {type: integer, description: "If given, it must be the incident's."}
    Webhook:
      type: object
      required: [backlog, dropped]
      properties:
        backlog: {type: integer, description: Events of all replicas that the receiver has not taken.}
        oldest: {$ref: "#/components/schemas/Time"}
        dropped: {type: integer, description: Events that a full backlog has pushed out.}
        delivered: {$ref: "#/components/schemas/Time"}
        error: {type: string}
    Audit:
      type: object
      required: [records, more]
      properties:
        records: {type: array, items: {$ref: "#/components/schemas/Record"}}
        more: {type: boolean, description: Older records match too.}
    Record:
      type: object
      required: [format, id, time, kind, code, message]
      properties:
        format: {type: integer}
        id: {type: string, description: The decision ID.}
        time: {$ref: "#/components/schemas/Time"}
        kind: {type: string, enum: [request, floor, preemption, refusal, event]}
        unit: {type: string}
        user: {type: string}
        call_id: {type: string}
        code: {type: string}
        message: {type: string}
        input: {type: object, description: What Rego was given; see the policy's schemas.}
        decision: {type: object}
        floor_input: {type: object}
        floor_decision: {type: object}
        preemption_input: {type: object}
        preemption_decision: {type: object}
        repeat: {type: boolean, description: The user declared what they had standing already.}
        shadow:
          type: object
          description: How the shadow policy would have decided otherwise.
          required: [decision_id, revision, live, candidate]
          properties:
            decision_id: {type: string}
            revision: {type: string}
            live: {type: string}
            candidate: {type: string}
            failed: {type: string}
    Tick:
      type: object
      required: [status, complete, omitted]
      properties:
        status: {$ref: "#/components/schemas/Status"}
        complete: {type: boolean, description: False while an incident may be missing or out of date.}
        omitted: {type: integer, description: Active units that the stream leaves out.}
        map_url: {type: string, description: The setting of that name.}
    Gone:
      type: object
      required: [id]
      properties:
        id: {type: string}
    Gap:
      type: object
      required: [records]
      properties:
        records: {type: integer, description: "How many, or 0 if that is not known."}
