<include>
  <!-- The variables are set in vars.xml. -->
  <profile name="ptt">
    <settings>
      <param name="sip-ip" value="$${ptt_sip_ip}"/>
      <param name="sip-port" value="$${ptt_sip_port}"/>
      <param name="rtp-ip" value="$${ptt_rtp_ip}"/>
      <param name="context" value="ptt"/>
      <param name="dialplan" value="XML"/>

      <!-- The proxy authenticates, and Mayday authorises. Nobody else gets in. -->
      <param name="auth-calls" value="false"/>
      <param name="apply-inbound-acl" value="$${ptt_proxy_acl}"/>
      <param name="disable-register" value="true"/>
      <param name="disable-transfer" value="true"/>
      <param name="manage-presence" value="false"/>

      <!-- Mayday runs the session timers itself, and says who is calling in the body. -->
      <param name="enable-timer" value="false"/>
      <param name="caller-id-type" value="none"/>
      <param name="pass-callee-id" value="false"/>
      <!-- Mayday's UPDATE is a display update. -->
      <param name="send-display-update" value="true"/>

      <param name="inbound-codec-prefs" value="AMR-WB,PCMU,PCMA"/>
      <!-- An MCPTT handset is offered the first alone, and all of them if it refuses that. -->
      <param name="outbound-codec-prefs" value="AMR-WB,PCMU,PCMA"/>
      <param name="inbound-late-negotiation" value="true"/>
      <!-- A listener sends no audio, and must hear the room all the same. -->
      <param name="rtp-timer-name" value="soft"/>
      <param name="dtmf-type" value="rfc2833"/>
      <param name="rfc2833-pt" value="101"/>
      <param name="liberal-dtmf" value="true"/>
    </settings>
  </profile>
</include>
