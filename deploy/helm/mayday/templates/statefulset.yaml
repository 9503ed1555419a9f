{{- $domain := required "set diameterDomain to the domain of the replicas' Diameter identities" .Values.diameterDomain -}}
# A StatefulSet, so that each replica keeps a name and with it a Diameter identity.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: {{ .Release.Name }}
  labels: {{ template "mayday.labels" . }}
spec:
  serviceName: {{ .Release.Name }}
  replicas: {{ .Values.replicas }}
  podManagementPolicy: Parallel
  minReadySeconds: 10
  selector:
    matchLabels: {{ template "mayday.labels" . }}
  template:
    metadata:
      labels: {{ template "mayday.labels" . }}
      annotations:
        checksum/settings: {{ toYaml .Values.settings | sha256sum | quote }}
    spec:
      # Floor packets and SIP are known by their source address, which a Service would hide.
      hostNetwork: true
      dnsPolicy: ClusterFirstWithHostNet
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: {{ .Values.terminationGracePeriodSeconds }}
      priorityClassName: {{ quote .Values.priorityClassName }}
      imagePullSecrets: {{ toJson .Values.imagePullSecrets }}
      nodeSelector: {{ toJson .Values.nodeSelector }}
      tolerations: {{ toJson .Values.tolerations }}
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        fsGroup: 65532
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: mayday
          image: {{ required "set image to one built from the Dockerfile" .Values.image | quote }}
          args: [serve]
          env:
            - {name: MAYDAY_CONFIG, value: /etc/mayday/settings/mayday.yaml}
            - {name: MAYDAY_REPLICA, valueFrom: {fieldRef: {fieldPath: metadata.name}}}
            - {name: MAYDAY_FLOOR_ADVERTISE, valueFrom: {fieldRef: {fieldPath: status.hostIP}}}
            - {name: MAYDAY_RX_ORIGIN_HOST, value: {{ printf "$(MAYDAY_REPLICA).%s" $domain | quote }}}
            - {name: MAYDAY_MB2C_ORIGIN_HOST, value: {{ printf "$(MAYDAY_REPLICA)-mb2.%s" $domain | quote }}}
            - {name: MAYDAY_API_LISTEN, value: ":{{ .Values.ports.api }}"}
            - {name: MAYDAY_HOOK_LISTEN, value: ":{{ .Values.ports.hook }}"}
            - {name: MAYDAY_FLOOR_LISTEN, value: ":{{ .Values.ports.floor }}"}
            - {name: STATE_DIRECTORY, value: /var/lib/mayday}
            {{- if .Values.policyConfigMap }}
            - {name: MAYDAY_POLICY, value: /etc/mayday/policy}
            {{- end }}
          ports:
            - {name: api, containerPort: {{ .Values.ports.api }}, hostPort: {{ .Values.ports.api }}}
            - {name: hook, containerPort: {{ .Values.ports.hook }}, hostPort: {{ .Values.ports.hook }}}
            - {name: floor, containerPort: {{ .Values.ports.floor }}, hostPort: {{ .Values.ports.floor }}, protocol: UDP}
          {{- if .Values.settings.api_tls }}
          # The kubelet has no client certificate to show.
          readinessProbe: {tcpSocket: {port: api}, periodSeconds: 10}
          {{- else }}
          startupProbe: {httpGet: {path: /healthz, port: api}, periodSeconds: 1, failureThreshold: 120}
          readinessProbe: {httpGet: {path: /readyz, port: api}, periodSeconds: 2}
          livenessProbe: {httpGet: {path: /healthz, port: api}, periodSeconds: 5, timeoutSeconds: 3}
          {{- end }}
          resources: {{ toJson .Values.resources }}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: state, mountPath: /var/lib/mayday}
            - {name: settings, mountPath: /etc/mayday/settings, readOnly: true}
            - {name: secret, mountPath: /etc/mayday/secret, readOnly: true}
            - {name: directory, mountPath: /etc/mayday/directory, readOnly: true}
            {{- if .Values.policyConfigMap }}
            - {name: policy, mountPath: /etc/mayday/policy, readOnly: true}
            {{- end }}
      volumes:
        - {name: state, emptyDir: {sizeLimit: 128Mi}}
        - name: settings
          configMap: {name: {{ .Release.Name }}-settings}
        - name: secret
          secret: {secretName: {{ required "set secret to a Secret with hook_token, api_tokens and redis" .Values.secret | quote }}, defaultMode: 288} # 0440
        - name: directory
          configMap: {name: {{ required "set directoryConfigMap to a ConfigMap with directory.yaml" .Values.directoryConfigMap | quote }}}
        {{- if .Values.policyConfigMap }}
        - name: policy
          configMap: {name: {{ quote .Values.policyConfigMap }}}
        {{- end }}
