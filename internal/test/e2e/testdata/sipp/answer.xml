<?xml version="1.0"?>
<!-- A Go template that answers one INVITE, re-INVITE or MESSAGE. -->
<scenario name="Answer {{.Method}}">
  <recv request="{{.Method}}"/>
  <send{{if eq .Method "INVITE"}} retrans="500"{{end}}><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_Record-Route:]
    [last_From:]
    [last_To:]{{.ToTag}}
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length: [len]
    {{- if eq .Method "INVITE"}}
    Contact: <sip:[service]@[local_ip]:[local_port]>;+g.3gpp.mcptt
    Content-Type: application/sdp

    {{.SDP}}
    {{- end}}
  ]]></send>
  {{- if eq .Method "INVITE"}}
  <recv request="ACK"/>
  {{- end}}
</scenario>
