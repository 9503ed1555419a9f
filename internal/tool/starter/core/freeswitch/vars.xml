<include>
  <!-- These values agree with those in mayday.yaml, so change them together. Keep the file private. -->

  <!-- Where the SIP profile listens. Only the proxy talks to it. -->
  <X-PRE-PROCESS cmd="set" data="ptt_sip_ip={{.Media.Addr}}"/>
  <X-PRE-PROCESS cmd="set" data="ptt_sip_port={{.Media.Port}}"/>
  <!-- The address that handsets send audio to. -->
  <X-PRE-PROCESS cmd="set" data="ptt_rtp_ip={{.Media.Addr}}"/>
  <!-- Who may call in: a CIDR block, or the name of a list in acl.conf. -->
  <X-PRE-PROCESS cmd="set" data="ptt_proxy_acl={{allow .Proxy.Addr}}"/>

  <!-- Only freeswitch.xml reads the rest. -->
  <X-PRE-PROCESS cmd="set" data="ptt_esl_ip={{.ESL.Addr}}"/>
  <X-PRE-PROCESS cmd="set" data="ptt_esl_port={{.ESL.Port}}"/>
  <X-PRE-PROCESS cmd="set" data="ptt_esl_acl={{allow .Sender}}"/>
  <X-PRE-PROCESS cmd="set" data="ptt_esl_password={{.ESLPassword}}"/>
  <X-PRE-PROCESS cmd="set" data="ptt_rtp_start_port=20000"/>
  <X-PRE-PROCESS cmd="set" data="ptt_rtp_end_port=31998"/>
  <X-PRE-PROCESS cmd="set" data="ptt_max_sessions=5000"/>
  <X-PRE-PROCESS cmd="set" data="ptt_sessions_per_second=1000"/>
</include>
