<mcptt-user-profile xmlns="urn:3gpp:mcptt:user-profile:1.0" xmlns:p="urn:ietf:params:xml:ns:common-policy"
                    XUI-URI="sip:owner@xcap.example" user-profile-index="1">
  <Status>true</Status>
  <Common index="1">
    <MCPTTUserID><uri-entry>sip:alice@mc.example</uri-entry><display-name>Alice</display-name></MCPTTUserID>
    <MissionCriticalOrganization>Harbour Rescue</MissionCriticalOrganization>
    <PrivateCall>
      <EmergencyCall><MCPTTPrivateRecipient>
        <entry entry-info="UsePreConfigured"><uri-entry>tel:+15550101</uri-entry></entry>
      </MCPTTPrivateRecipient></EmergencyCall>
    </PrivateCall>
    <MCPTT-group-call>
      <EmergencyCall><MCPTTGroupInitiation>
        <entry entry-info="DedicatedGroup"><uri-entry>sip:harbour@mc.example</uri-entry></entry>
      </MCPTTGroupInitiation></EmergencyCall>
      <ImminentPerilCall><MCPTTGroupInitiation>
        <entry entry-info="UseCurrentlySelectedGroup"><uri-entry>sip:harbour@mc.example</uri-entry></entry>
      </MCPTTGroupInitiation></ImminentPerilCall>
      <EmergencyAlert>
        <entry entry-info="DedicatedGroup"><uri-entry>sip:closed@mc.example</uri-entry></entry>
      </EmergencyAlert>
      <Priority>6</Priority>
    </MCPTT-group-call>
  </Common>
  <OnNetwork index="1">
    <ImplicitAffiliations><entry><uri-entry>sip:harbour@mc.example</uri-entry></entry></ImplicitAffiliations>
  </OnNetwork>
  <p:ruleset>
    <p:rule id="r">
      <p:actions>
        <allow-emergency-group-call>true</allow-emergency-group-call>
        <allow-activate-emergency-alert>1</allow-activate-emergency-alert>
        <allow-cancel-group-emergency>false</allow-cancel-group-emergency>
      </p:actions>
    </p:rule>
  </p:ruleset>
</mcptt-user-profile>
