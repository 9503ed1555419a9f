<?xml version="1.0"?>
<!-- An ordinary call to a trunk. Fields: user, credentials. Only the INVITE is challenged. -->
{{define "head"}}
    Max-Forwards: 70
    From: <sip:[field0]@mc.example>;tag=[call_number]
    Call-ID: [call_id]
{{- end}}
{{define "offer"}}
    To: <sip:+15550123@mc.example>
    Contact: <sip:[field0]@[local_ip]:[local_port]>
    Content-Type: application/sdp
    Content-Length: [len]

    v=0
    o=- 1 1 IN IP4 [local_ip]
    s=-
    c=IN IP4 [local_ip]
    t=0 0
    m=audio 4000 RTP/AVP 0
{{- end}}
{{define "rest"}}
    [last_To:]
    Content-Length: 0
{{- end}}
<scenario name="caller">
  <send retrans="500"><![CDATA[
    INVITE sip:+15550123@mc.example SIP/2.0
    Via: SIP/2.0/UDP [local_ip]:[local_port];branch=z9hG4bK[pid]-[call_number]-1
    CSeq: 1 INVITE
    {{- template "head"}}{{template "offer"}}
  ]]></send>
  <recv response="407" auth="true"/>
  <send><![CDATA[
    ACK sip:+15550123@mc.example SIP/2.0
    Via: SIP/2.0/UDP [local_ip]:[local_port];branch=z9hG4bK[pid]-[call_number]-1
    CSeq: 1 ACK
    {{- template "head"}}{{template "rest"}}
  ]]></send>
  <send retrans="500"><![CDATA[
    INVITE sip:+15550123@mc.example SIP/2.0
    Via: SIP/2.0/UDP [local_ip]:[local_port];branch=z9hG4bK[pid]-[call_number]-2
    CSeq: 2 INVITE
    [field1]
    {{- template "head"}}{{template "offer"}}
  ]]></send>
  <recv response="100" optional="true"/>
  <recv response="200" rrs="true"/>
  <send><![CDATA[
    ACK [next_url] SIP/2.0
    Via: SIP/2.0/UDP [local_ip]:[local_port];branch=z9hG4bK[pid]-[call_number]-3
    CSeq: 2 ACK
    [routes]
    {{- template "head"}}{{template "rest"}}
  ]]></send>
  <send retrans="500"><![CDATA[
    BYE [next_url] SIP/2.0
    Via: SIP/2.0/UDP [local_ip]:[local_port];branch=z9hG4bK[pid]-[call_number]-4
    CSeq: 3 BYE
    [routes]
    {{- template "head"}}{{template "rest"}}
  ]]></send>
  <recv response="200"/>
</scenario>
