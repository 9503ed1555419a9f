<?xml version="1.0"?>
<!-- One call to a chat group. Fields: user, credentials, group, media IP, floor port. The INVITE and the BYE are each challenged. -->
{{define "head"}}
    Max-Forwards: 70
    From: <sip:[field0]@mc.example>;tag=[call_number]
    Call-ID: [call_id]
{{- end}}
{{define "offer"}}
    To: <[field2]>
    Contact: <sip:[field0]@[local_ip]:[local_port]>;+g.3gpp.mcptt
    Accept-Contact: *;+g.3gpp.mcptt;require;explicit
    Content-Type: multipart/mixed;boundary=next
    Content-Length: [len]

    --next
    Content-Type: application/sdp

    v=0
    o=- 1 1 IN IP4 [local_ip]
    s=-
    c=IN IP4 [field3]
    t=0 0
    m=audio 4000 RTP/AVP 0
    m=application [field4] udp MCPTT
    a=fmtp:MCPTT mc_queueing

    --next
    Content-Type: application/vnd.3gpp.mcptt-info+xml

    <mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params><session-type>chat</session-type>
    <mcptt-request-uri type="Normal"><mcpttURI>[field2]</mcpttURI></mcptt-request-uri></mcptt-Params></mcpttinfo>
    --next--
{{- end}}
{{define "rest"}}
    [last_To:]
    Content-Length: 0
{{- end}}
<scenario name="caller">
  <send retrans="500"><![CDATA[
    INVITE [field2] SIP/2.0
    Via: SIP/2.0/UDP [local_ip]:[local_port];branch=z9hG4bK[pid]-[call_number]-1
    CSeq: 1 INVITE
    {{- template "head"}}{{template "offer"}}
  ]]></send>
  <recv response="407" auth="true"/>
  <send><![CDATA[
    ACK [field2] SIP/2.0
    Via: SIP/2.0/UDP [local_ip]:[local_port];branch=z9hG4bK[pid]-[call_number]-1
    CSeq: 1 ACK
    {{- template "head"}}{{template "rest"}}
  ]]></send>
  <send retrans="500"><![CDATA[
    INVITE [field2] SIP/2.0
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
  <!-- Long enough that the BYE does not overtake the ACK in the proxy. -->
  <pause milliseconds="{{.Milliseconds}}"/>
  <send retrans="500"><![CDATA[
    BYE [next_url] SIP/2.0
    Via: SIP/2.0/UDP [local_ip]:[local_port];branch=z9hG4bK[pid]-[call_number]-4
    CSeq: 3 BYE
    [routes]
    {{- template "head"}}{{template "rest"}}
  ]]></send>
  <recv response="407" auth="true"/>
  <send retrans="500"><![CDATA[
    BYE [next_url] SIP/2.0
    Via: SIP/2.0/UDP [local_ip]:[local_port];branch=z9hG4bK[pid]-[call_number]-5
    CSeq: 4 BYE
    [field1]
    [routes]
    {{- template "head"}}{{template "rest"}}
  ]]></send>
  <recv response="200"/>
</scenario>
