<?xml version="1.0"?>
<!-- A whole FreeSWITCH configuration for Mayday. Addresses and limits are in vars.xml. -->
<document type="freeswitch/xml">
  <X-PRE-PROCESS cmd="include" data="vars.xml"/>

  <section name="configuration">
    <configuration name="switch.conf">
      <settings>
        <!-- These limits know no priority: keep them above Mayday's capacity. -->
        <param name="max-sessions" value="$${ptt_max_sessions}"/>
        <param name="sessions-per-second" value="$${ptt_sessions_per_second}"/>
        <param name="rtp-start-port" value="$${ptt_rtp_start_port}"/>
        <param name="rtp-end-port" value="$${ptt_rtp_end_port}"/>
        <!-- Skip a port that another program holds, instead of failing the call. -->
        <param name="rtp-port-usage-robustness" value="true"/>
        <param name="loglevel" value="notice"/>
      </settings>
    </configuration>

    <configuration name="modules.conf">
      <modules>
        <load module="mod_console"/>
        <load module="mod_logfile"/>
        <load module="mod_commands"/>
        <load module="mod_dptools"/>
        <load module="mod_dialplan_xml"/>
        <load module="mod_tone_stream"/>
        <load module="mod_amrwb"/>
        <!-- Only for recording. -->
        <load module="mod_sndfile"/>
        <load module="mod_conference"/>
        <load module="mod_sofia"/>
        <load module="mod_event_socket"/>
      </modules>
    </configuration>

    <!-- The module's own defaults do: Mayday has the handset choose the mode and the packing. -->
    <configuration name="amrwb.conf"><settings/></configuration>

    <configuration name="console.conf">
      <mappings><map name="all" value="warning,err,crit,alert"/></mappings>
    </configuration>

    <configuration name="logfile.conf">
      <profiles>
        <profile name="default">
          <settings>
            <param name="rollover" value="104857600"/>
            <param name="maximum-rotate" value="8"/>
          </settings>
          <mappings><map name="all" value="notice,warning,err,crit,alert"/></mappings>
        </profile>
      </profiles>
    </configuration>

    <configuration name="event_socket.conf">
      <settings>
        <param name="listen-ip" value="$${ptt_esl_ip}"/>
        <param name="listen-port" value="$${ptt_esl_port}"/>
        <param name="password" value="$${ptt_esl_password}"/>
        <param name="apply-inbound-acl" value="$${ptt_esl_acl}"/>
      </settings>
    </configuration>

    <configuration name="conference.conf">
      <profiles>
        <X-PRE-PROCESS cmd="include" data="conference_profiles/ptt.xml"/>
      </profiles>
    </configuration>

    <configuration name="sofia.conf">
      <profiles>
        <X-PRE-PROCESS cmd="include" data="sip_profiles/ptt.xml"/>
      </profiles>
    </configuration>
  </section>

  <section name="dialplan">
    <X-PRE-PROCESS cmd="include" data="dialplan/ptt.xml"/>
  </section>
</document>
