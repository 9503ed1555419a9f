<include>
  <!-- No sound is named, so there is no hold music and no prompt. -->
  <profile name="ptt">
    <param name="rate" value="16000"/>
    <param name="interval" value="20"/>
    <!-- The floor decides who is heard, so a quiet talker is not gated. -->
    <param name="energy-level" value="0"/>
    <param name="comfort-noise" value="false"/>
    <!-- Do not add mute-detect here: whoever opened a room without that flag could never be heard. -->
    <param name="member-flags" value="mute"/>
    <!-- With the default controls, a phone unmutes itself by pressing 0. -->
    <param name="caller-controls" value="none"/>
    <param name="moderator-controls" value="none"/>
  </profile>
</include>
