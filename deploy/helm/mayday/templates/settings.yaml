apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ .Release.Name }}-settings
  labels: {{ template "mayday.labels" . }}
data:
  mayday.yaml: |
    {{- toYaml .Values.settings | nindent 4 }}
