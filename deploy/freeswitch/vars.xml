<include>
  <!-- Where the SIP profile listens. Only the proxy talks to it. -->
  <X-PRE-PROCESS cmd="set" data="ptt_sip_ip=127.0.0.2"/>
  <X-PRE-PROCESS cmd="set" data="ptt_sip_port=5080"/>
  <!-- The address that handsets send audio to. -->
  <X-PRE-PROCESS cmd="set" data="ptt_rtp_ip=127.0.0.2"/>
  <!-- Who may call in: a CIDR block, or the name of a list in acl.conf. -->
  <X-PRE-PROCESS cmd="set" data="ptt_proxy_acl=127.0.0.0/8"/>

  <!-- Only freeswitch.xml reads the rest. -->
  <X-PRE-PROCESS cmd="set" data="ptt_esl_ip=127.0.0.1"/>
  <X-PRE-PROCESS cmd="set" data="ptt_esl_port=8021"/>
  <X-PRE-PROCESS cmd="set" data="ptt_esl_acl=127.0.0.0/8"/>
  <X-PRE-PROCESS cmd="set" data="ptt_esl_password=change-me"/>
  <X-PRE-PROCESS cmd="set" data="ptt_rtp_start_port=20000"/>
  <X-PRE-PROCESS cmd="set" data="ptt_rtp_end_port=31998"/>
  <X-PRE-PROCESS cmd="set" data="ptt_max_sessions=5000"/>
  <X-PRE-PROCESS cmd="set" data="ptt_sessions_per_second=1000"/>
</include>
