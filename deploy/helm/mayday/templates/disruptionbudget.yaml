apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: {{ .Release.Name }}
  labels: {{ template "mayday.labels" . }}
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {{ template "mayday.labels" . }}
