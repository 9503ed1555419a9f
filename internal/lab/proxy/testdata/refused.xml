<?xml version="1.0"?>
<scenario name="Register, call a group and be refused">
  <send retrans="500"><![CDATA[
    REGISTER sip:mc.example SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:[service]@mc.example>;tag=[pid]
    To: <sip:[service]@mc.example>
    Call-ID: [call_id]
    CSeq: 1 REGISTER
    Contact: <sip:[service]@[local_ip]:[local_port]>
    Content-Length: 0
  ]]></send>
  <recv response="401" auth="true"/>
  <send retrans="500"><![CDATA[
    REGISTER sip:mc.example SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:[service]@mc.example>;tag=[pid]
    To: <sip:[service]@mc.example>
    Call-ID: [call_id]
    CSeq: 2 REGISTER
    Contact: <sip:[service]@[local_ip]:[local_port]>
    [authentication]
    Content-Length: 0
  ]]></send>
  <recv response="200"/>
  <send retrans="500"><![CDATA[
    INVITE [group] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:[service]@mc.example>;tag=[pid]
    To: <[group]>
    Call-ID: [call_id]
    CSeq: 3 INVITE
    Contact: <sip:[service]@[local_ip]:[local_port]>
    Content-Length: 0
  ]]></send>
  <recv response="407" auth="true"/>
  <send><![CDATA[
    ACK [group] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch-2]
    Max-Forwards: 70
    From: <sip:[service]@mc.example>;tag=[pid]
    To: <[group]>[peer_tag_param]
    Call-ID: [call_id]
    CSeq: 3 ACK
    Contact: <sip:[service]@[local_ip]:[local_port]>
    Content-Length: 0
  ]]></send>
  <send retrans="500"><![CDATA[
    INVITE [group] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:[service]@mc.example>;tag=[pid]
    To: <[group]>
    Call-ID: [call_id]
    CSeq: 4 INVITE
    Contact: <sip:[service]@[local_ip]:[local_port]>
    [authentication]
    Content-Length: 0
  ]]></send>
  <recv response="100" optional="true"/>
  <recv response="403"/>
  <send><![CDATA[
    ACK [group] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch-3]
    Max-Forwards: 70
    From: <sip:[service]@mc.example>;tag=[pid]
    To: <[group]>[peer_tag_param]
    Call-ID: [call_id]
    CSeq: 4 ACK
    Contact: <sip:[service]@[local_ip]:[local_port]>
    Content-Length: 0
  ]]></send>
</scenario>
