<?xml version="1.0" encoding="UTF-8"?>
<group xmlns="urn:oma:xml:poc:list-service" xmlns:rl="urn:ietf:params:xml:ns:resource-lists"
       xmlns:p="urn:ietf:params:xml:ns:common-policy" xmlns:g="urn:3gpp:ns:mcpttGroupInfo:1.0" xmlns:v="urn:example:vendor">
  <list-service uri="sip:harbour@mc.example">
    <display-name>Hafen Süd</display-name>
    <list>
      <entry uri="sip:alice@MC.example"><g:user-priority>8</g:user-priority></entry>
      <entry uri="tel:+1-555-0101"><rl:display-name>Quay</rl:display-name><g:on-network-recvonly/></entry>
    </list>
    <g:on-network-invite-members>true</g:on-network-invite-members>
    <g:on-network-group-priority>3</g:on-network-group-priority>
    <g:on-network-max-participant-count>40</g:on-network-max-participant-count>
    <g:on-network-maximum-duration>PT20M</g:on-network-maximum-duration>
    <p:ruleset>
      <p:rule id="all">
        <p:conditions><is-list-member/></p:conditions>
        <p:actions>
          <g:allow-MCPTT-emergency-call>true</g:allow-MCPTT-emergency-call>
          <g:allow-imminent-peril-call>false</g:allow-imminent-peril-call>
        </p:actions>
      </p:rule>
      <p:rule id="some">
        <p:conditions><p:identity><p:one id="sip:alice@mc.example"/></p:identity></p:conditions>
        <p:actions><g:allow-MCPTT-emergency-alert>true</g:allow-MCPTT-emergency-alert></p:actions>
      </p:rule>
    </p:ruleset>
  </list-service>
</group>
