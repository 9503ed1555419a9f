# Headless: the proxy names each replica, and fails over by itself.
apiVersion: v1
kind: Service
metadata:
  name: {{ .Release.Name }}
  labels: {{ template "mayday.labels" . }}
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {{ template "mayday.labels" . }}
  ports:
    - {name: api, port: {{ .Values.ports.api }}}
    - {name: hook, port: {{ .Values.ports.hook }}}
