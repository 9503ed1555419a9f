# promtool test rules alerts_test.yml
# Each case lists every alert that fires. Replica a has the fault, and b a near miss.
rule_files: [alerts.yml]
evaluation_interval: 1m

tests:
  - name: one replica dies and then the other
    interval: 1m
    input_series:
      - {series: 'up{job="mayday", instance="a"}', values: 1 0x9}
      - {series: 'up{job="mayday", instance="b"}', values: 1x4 0x5}
    promql_expr_test:
      - expr: &firing sum by (alertname, instance) (ALERTS{alertstate="firing"})
        eval_time: 1m
        exp_samples: []
      - expr: *firing
        eval_time: 3m
        exp_samples: [{labels: '{alertname="MaydayReplicaDown", instance="a"}', value: 1}]
      - expr: *firing
        eval_time: 7m
        exp_samples:
          - {labels: '{alertname="MaydayDown"}', value: 1}
          - {labels: '{alertname="MaydayReplicaDown", instance="a"}', value: 1}
          - {labels: '{alertname="MaydayReplicaDown", instance="b"}', value: 1}

  - name: a lasting fault fires, and one that lasts a single scrape does not
    interval: 1m
    input_series:
      - {series: 'up{job="mayday", instance="a"}', values: 1x9}
      - {series: 'mayday_store_shards_down{instance="a"}', values: 0 16x8}
      - {series: 'mayday_store_shards_down{instance="b"}', values: 0x7 16 0}
      - {series: 'mayday_unsaved_units{instance="a"}', values: 0 2x8}
      - {series: 'mayday_unsaved_units{instance="b"}', values: 0x7 2 0}
      - {series: 'mayday_store_durable{instance="a"}', values: 1 0x8}
      - {series: 'mayday_store_durable{instance="b"}', values: 1x7 0 1}
      - {series: 'mayday_link_up{instance="a", link="rx"}', values: 1 0x8}
      - {series: 'mayday_link_up{instance="b", link="rx"}', values: 1x7 0 1}
      - {series: 'mayday_link_peers_down{instance="a", link="esl"}', values: 0 1x8}
      - {series: 'mayday_link_peers_down{instance="b", link="esl"}', values: 0x7 1 0}
      - {series: 'mayday_bearers_unconverged{instance="a"}', values: 0 3x8}
      - {series: 'mayday_bearers_unconverged{instance="b"}', values: 0x7 3 0}
      - {series: 'mayday_peers_ignoring_priority{instance="a"}', values: 0 1x8}
      - {series: 'mayday_peers_ignoring_priority{instance="b"}', values: 0x7 1 0}
      - {series: 'mayday_members_untold{instance="a"}', values: 0 1x8}
      - {series: 'mayday_members_untold{instance="b"}', values: 0x7 1 0}
      - {series: 'mayday_reload_error{instance="a", source="policy"}', values: 0 1x8}
      - {series: 'mayday_reload_error{instance="b", source="policy"}', values: 0x7 1 0}
      - {series: 'mayday_link_up{instance="a", link="esl"}', values: 1x9}
      - {series: 'mayday_link_up{instance="b", link="esl"}', values: 1x9}
      # A link with no peer left is one alert, not two.
      - {series: 'mayday_link_peers_down{instance="a", link="rx"}', values: 0 1x8}
    promql_expr_test:
      - expr: *firing
        eval_time: 8m
        exp_samples:
          - {labels: '{alertname="MaydayRedisDown", instance="a"}', value: 1}
          - {labels: '{alertname="MaydayStateUnsaved", instance="a"}', value: 1}
          - {labels: '{alertname="MaydayStoreNotDurable", instance="a"}', value: 1}
          - {labels: '{alertname="MaydayLinkDown", instance="a"}', value: 1}
          - {labels: '{alertname="MaydayPeerDown", instance="a"}', value: 1}
          - {labels: '{alertname="MaydayBearersNotRaised", instance="a"}', value: 1}
          - {labels: '{alertname="MaydayPriorityIgnored", instance="a"}', value: 1}
          - {labels: '{alertname="MaydayMembersNotTold", instance="a"}', value: 1}
          - {labels: '{alertname="MaydayReloadRefused", instance="a"}', value: 1}
    alert_rule_test:
      - alertname: MaydayLinkDown
        eval_time: 8m
        exp_alerts:
          - exp_labels: {severity: critical, instance: a, link: rx}
            exp_annotations: {summary: a has no rx link., description: Run mayday doctor on its host.}

  - name: a count fires when its series first appears, clears, and fires when it rises
    interval: 1m
    input_series:
      - {series: 'up{instance="a", job="mayday"}', values: 1x19}
      - {series: 'mayday_commits_total{instance="a", result="unreadable"}', values: _ _ 1x9 2x7}
      - {series: 'mayday_commits_total{instance="b", result="conflict"}', values: 0+5x19}
      - {series: 'mayday_commits_total{instance="a", result="restored"}', values: _ _ 1x9 2x7}
      - {series: 'mayday_commits_total{instance="b", result="stored"}', values: 0+5x19}
      - {series: 'mayday_decisions_total{instance="a", action="emergency_call", result="refused"}', values: _ _ 1x9 2x7}
      - {series: 'mayday_decisions_total{instance="b", action="group_call", result="refused"}', values: 0+5x19}
      - {series: 'mayday_events_total{instance="a", code="preempted"}', values: _ _ 1x9 2x7}
      - {series: 'mayday_events_total{instance="b", code="alert_raised"}', values: 0+5x19}
      - {series: 'mayday_shed_total{instance="a", reason="ordinary"}', values: _ _ 1x9 2x7}
      - {series: 'mayday_shed_total{instance="b", reason="user"}', values: 0+5x19}
      - {series: 'mayday_stray_talkers_total{instance="a"}', values: 0 0 1x9 2x7}
      - {series: 'mayday_stray_talkers_total{instance="b"}', values: 4x19}
      - {series: 'mayday_policy_faults_total{instance="a"}', values: 0 0 1x9 2x7}
      - {series: 'mayday_policy_faults_total{instance="b"}', values: 4x19}
      - {series: 'mayday_audit_dropped_total{instance="a"}', values: 0 0 1x9 2x7}
      - {series: 'mayday_audit_dropped_total{instance="b"}', values: 4x19}
    promql_expr_test:
      - expr: *firing
        eval_time: 3m
        exp_samples: &counted
          - {labels: '{alertname="MaydayStateUnreadable", instance="a"}', value: 1}
          - {labels: '{alertname="MaydayRedisLostState", instance="a"}', value: 1}
          - {labels: '{alertname="MaydayEmergencyRefused", instance="a"}', value: 1}
          - {labels: '{alertname="MaydayAtCapacity", instance="a"}', value: 1}
          - {labels: '{alertname="MaydayShedding", instance="a"}', value: 1}
          - {labels: '{alertname="MaydayStrayTalker", instance="a"}', value: 1}
          - {labels: '{alertname="MaydayPolicyFault", instance="a"}', value: 1}
          - {labels: '{alertname="MaydayAuditLost", instance="a"}', value: 1}
      - expr: *firing
        eval_time: 10m
        exp_samples: []
      - expr: *firing
        eval_time: 13m
        exp_samples: *counted

  - name: one emergency in ten is slow
    interval: 1m
    input_series:
      - {series: 'up{instance="a", job="mayday"}', values: 1x9}
      - {series: 'mayday_hook_seconds_bucket{instance="a", class="emergency", le="0.3"}', values: 0+9x9}
      - {series: 'mayday_hook_seconds_bucket{instance="a", class="emergency", le="1"}', values: 0+10x9}
      - {series: 'mayday_hook_seconds_bucket{instance="a", class="emergency", le="+Inf"}', values: 0+10x9}
      - {series: 'mayday_hook_seconds_bucket{instance="b", class="ordinary", le="0.3"}', values: 0+9x9}
      - {series: 'mayday_hook_seconds_bucket{instance="b", class="ordinary", le="1"}', values: 0+10x9}
      - {series: 'mayday_hook_seconds_bucket{instance="b", class="ordinary", le="+Inf"}', values: 0+10x9}
    promql_expr_test:
      - expr: *firing
        eval_time: 6m
        exp_samples:
          - {labels: '{alertname="MaydayEmergencyHookSlow", instance="a"}', value: 1}
