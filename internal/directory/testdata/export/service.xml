<service-configuration-info xmlns="urn:3gpp:ns:mcpttServiceConfig:1.0">
  <service-configuration-params domain="mc.example">
    <on-network>
      <emergency-call>
        <private-cancel-timeout>PT90S</private-cancel-timeout>
        <group-time-limit>PT1H</group-time-limit>
      </emergency-call>
      <emergency-resource-priority>
        <resource-priority-namespace>mcpttq</resource-priority-namespace>
        <resource-priority-priority>12</resource-priority-priority>
      </emergency-resource-priority>
      <imminent-peril-resource-priority>
        <resource-priority-namespace>mcpttq</resource-priority-namespace>
        <resource-priority-priority>8</resource-priority-priority>
      </imminent-peril-resource-priority>
      <normal-resource-priority>
        <resource-priority-namespace>mcpttq</resource-priority-namespace>
        <resource-priority-priority>2</resource-priority-priority>
      </normal-resource-priority>
    </on-network>
  </service-configuration-params>
</service-configuration-info>
