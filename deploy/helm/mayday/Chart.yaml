apiVersion: v2
name: mayday
description: MCPTT emergency calls for Kamailio and FreeSWITCH
type: application
version: 0.1.0
kubeVersion: ">=1.25.0-0"
