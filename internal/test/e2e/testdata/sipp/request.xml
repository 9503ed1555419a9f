<?xml version="1.0"?>
<!-- A Go template of one request with its digest challenge. The test keeps the dialog between runs. -->
{{define "head"}}
    Max-Forwards: 70
    {{- if .Route}}
    Route: {{.Route}}
    {{- end}}
    From: <sip:[service]@mc.example>;tag=[service]
    Call-ID: [call_id]
{{- end}}
{{define "info"}}
    <?xml version="1.0" encoding="UTF-8"?>
    <mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>
    <session-type>prearranged</session-type>
    <mcptt-request-uri type="Normal"><mcpttURI>{{.Group}}</mcpttURI></mcptt-request-uri>
    {{- if .Emergency}}
    <emergency-ind type="Normal"><mcpttBoolean>{{.Emergency}}</mcpttBoolean></emergency-ind>
    {{- end}}
    </mcptt-Params></mcpttinfo>
{{- end}}
{{define "rest"}}
    To: <{{.To}}>{{.ToTag}}
    Contact: <sip:[service]@[local_ip]:[local_port]>;+g.3gpp.mcptt
    {{- if .Priority}}
    Resource-Priority: {{.Priority}}
    Require: resource-priority
    {{- end}}
    {{- if eq .Method "INVITE" "MESSAGE"}}
    Accept-Contact: *;+g.3gpp.mcptt;require;explicit
    Accept-Contact: *;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt";require;explicit
    P-Preferred-Service: urn:urn-7:3gpp-service.ims.icsi.mcptt
    {{- end}}
    Content-Length: [len]
    {{- if eq .Method "INVITE"}}
    Content-Type: multipart/mixed;boundary=next

    --next
    Content-Type: application/sdp

    {{.SDP}}

    --next
    Content-Type: application/vnd.3gpp.mcptt-info+xml
    {{template "info" .}}
    --next--
    {{- else if eq .Method "MESSAGE"}}
    Content-Type: application/vnd.3gpp.mcptt-info+xml
    {{template "info" .}}
    {{- end}}
{{- end}}
<scenario name="{{.Method}}">
  <send retrans="500"><![CDATA[
    {{.Method}} {{.URI}} SIP/2.0
    Via: SIP/2.0/UDP [local_ip]:[local_port];branch=z9hG4bK[service]-{{.First}}
    CSeq: {{.First}} {{.Method}}
    {{- template "head" .}}{{template "rest" .}}
  ]]></send>
  <recv response="{{if eq .Method "REGISTER"}}401{{else}}407{{end}}" auth="true"/>
  {{- if eq .Method "INVITE"}}
  <send><![CDATA[
    ACK {{.URI}} SIP/2.0
    Via: SIP/2.0/UDP [local_ip]:[local_port];branch=z9hG4bK[service]-{{.First}}
    CSeq: {{.First}} ACK
    {{- template "head" .}}
    [last_To:]
    Content-Length: 0
  ]]></send>
  {{- end}}
  <send retrans="500"><![CDATA[
    {{.Method}} {{.URI}} SIP/2.0
    Via: SIP/2.0/UDP [local_ip]:[local_port];branch=z9hG4bK[service]-{{.Second}}
    CSeq: {{.Second}} {{.Method}}
    [authentication]
    {{- template "head" .}}{{template "rest" .}}
  ]]></send>
  <recv response="100" optional="true"/>
  <recv response="{{.Status}}" rrs="true"/>
  {{- if eq .Method "INVITE"}}
  <send><![CDATA[
    ACK {{if eq .Status 200}}[next_url]{{else}}{{.URI}}{{end}} SIP/2.0
    Via: SIP/2.0/UDP [local_ip]:[local_port];branch=z9hG4bK[service]-{{.Second}}{{if eq .Status 200}}-ack{{end}}
    CSeq: {{.Second}} ACK
    {{- template "head" .}}
    {{- if and (eq .Status 200) (not .Route)}}
    [routes]
    {{- end}}
    [last_To:]
    Content-Length: 0
  ]]></send>
  {{- end}}
</scenario>
