<include>
  <context name="ptt">
    <extension name="room">
      <condition field="destination_number" expression="^(room-[a-z0-9-]{1,64})$">
        <!-- X-Leg tells Mayday the channel before any event can. The hook removes it. -->
        <action application="set" data="sip_rh_X-Leg=${uuid}"/>
        <action application="unset" data="sip_multipart"/>
        <action application="set" data="hangup_after_conference=false"/>
        <action application="answer"/>
        <!-- The flag holds even if the profile is missing. The profile's own setting would not.
             With mute-detect, Mayday learns of a handset that sends without the floor. -->
        <action application="conference" data="$1@ptt++flags{mute|mute-detect}"/>
        <!-- A room closes as it empties, and throws out whoever was just coming in. This opens it again. -->
        <action application="conference" data="$1@ptt++flags{mute|mute-detect}"/>
      </condition>
    </extension>

    <!-- The caller of a private call rings here until Mayday admits it or hangs up. -->
    <extension name="wait">
      <condition field="destination_number" expression="^wait-room-[a-z0-9-]{1,64}$">
        <action application="set" data="sip_ph_X-Leg=${uuid}"/>
        <action application="set" data="park_timeout=180:NO_ANSWER"/>
        <action application="ring_ready"/>
        <action application="park"/>
      </condition>
    </extension>
  </context>
</include>
