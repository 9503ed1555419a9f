# Alert rules for Mayday; see docs/monitoring.md.
#
# A counter with labels may first appear at 1, which increase() does not see.
# That is the reason for each "unless ... offset".
groups:
  - name: mayday
    rules:
      - alert: MaydayDown
        expr: absent(up{job="mayday"} == 1)
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "No replica answers."
          description: "Kamailio is on its fallback. Start a replica, or see why Prometheus cannot scrape."

      - alert: MaydayReplicaDown
        expr: up{job="mayday"} == 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} does not answer."
          description: "Read its log, and run mayday doctor on its host."

      - alert: MaydayRedisDown
        expr: mayday_store_shards_down > 0
        for: 20s
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot reach Redis."
          description: "Do not restart Mayday: new emergencies are only in its memory. Bring Redis back."

      - alert: MaydayStateUnsaved
        expr: mayday_unsaved_units > 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} holds state that Redis has not taken."
          description: "Do not restart Mayday. See whether Redis is full or refuses writes."

      - alert: MaydayStateUnreadable
        expr: |
          increase(mayday_commits_total{result="unreadable"}[5m]) > 0
          or (mayday_commits_total{result="unreadable"} > 0 unless mayday_commits_total{result="unreadable"} offset 5m)
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot read stored state."
          description: "Run the release that wrote it."

      - alert: MaydayRedisLostState
        expr: |
          increase(mayday_commits_total{result=~"restored|unreplicated"}[5m]) > 0
          or (mayday_commits_total{result=~"restored|unreplicated"} > 0
            unless mayday_commits_total{result=~"restored|unreplicated"} offset 5m)
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has {{ $labels.result }} commits."
          description: "Check the persistence and the replicas of Redis with mayday doctor."

      - alert: MaydayStoreNotDurable
        expr: mayday_store_durable == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} would forget every emergency in a restart."
          description: "Set redis."

      - alert: MaydayLinkDown
        expr: mayday_link_up == 0
        for: 20s
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} has no {{ $labels.link }} link."
          description: "Run mayday doctor on its host."

      - alert: MaydayPeerDown
        expr: mayday_link_peers_down > 0 and mayday_link_up == 1
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has lost one of its {{ $labels.link }} peers."
          description: "mayday status names it."

      - alert: MaydayBearersNotRaised
        expr: mayday_bearers_unconverged > 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} has bearers in an emergency, peril or alert that are not at their priority."
          description: "The console shows whose, and what the PCRF or PCF said."

      - alert: MaydayPriorityIgnored
        expr: mayday_peers_ignoring_priority > 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has a PCRF or PCF that accepts the priority and ignores it."
          description: "No emergency raises a bearer there. mayday status says what to set."

      - alert: MaydayMembersNotTold
        expr: mayday_members_untold > 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has not reached every member about an emergency, peril or alert."
          description: "The console shows whom. Reach them another way."

      - alert: MaydayEmergencyRefused
        expr: |
          increase(mayday_decisions_total{action=~"emergency_call|emergency_private_call|imminent_peril_call|alert", result="refused"}[5m]) > 0
          or (mayday_decisions_total{action=~"emergency_call|emergency_private_call|imminent_peril_call|alert", result="refused"} > 0
            unless mayday_decisions_total{action=~"emergency_call|emergency_private_call|imminent_peril_call|alert", result="refused"} offset 5m)
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} refused a request for {{ $labels.action }}."
          description: "Someone may be in danger. mayday audit gives the user and the reason."

      - alert: MaydayAtCapacity
        expr: |
          increase(mayday_events_total{code=~"no_resources|preempted"}[5m]) > 0
          or (mayday_events_total{code=~"no_resources|preempted"} > 0 unless mayday_events_total{code=~"no_resources|preempted"} offset 5m)
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is at capacity: {{ $labels.code }}."
          description: "Add media servers, and raise capacity."

      - alert: MaydayShedding
        expr: |
          increase(mayday_shed_total{reason=~"ordinary|queue|units"}[5m]) > 0
          or (mayday_shed_total{reason=~"ordinary|queue|units"} > 0 unless mayday_shed_total{reason=~"ordinary|queue|units"} offset 5m)
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is overloaded: {{ $labels.reason }}."
          description: "Add a replica, or see what slows Redis."

      - alert: MaydayEmergencyHookSlow
        expr: histogram_quantile(0.99, rate(mayday_hook_seconds_bucket{class="emergency"}[5m])) > 0.3
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} takes over 300 ms to admit emergencies."
          description: "Look at the latency of Redis, and at the CPU."

      - alert: MaydayStrayTalker
        expr: increase(mayday_stray_talkers_total[5m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} muted a member who was heard without the floor."
          description: "See what else commands FreeSWITCH."

      - alert: MaydayPolicyFault
        expr: increase(mayday_policy_faults_total[5m]) > 0 or mayday_policy_rules_set_aside > 0
        labels: {severity: warning}
        annotations:
          summary: "A site rule fails on {{ $labels.instance }}, so decisions are made without it."
          description: "mayday status shows the fault."

      - alert: MaydayReloadRefused
        expr: mayday_reload_error == 1
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} refuses the new {{ $labels.source }}."
          description: "Mend it before a restart, which would fail. mayday status names file and line."

      - alert: MaydayAuditLost
        expr: increase(mayday_audit_dropped_total[5m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} dropped audit records."
          description: "Keep its log for that time."
