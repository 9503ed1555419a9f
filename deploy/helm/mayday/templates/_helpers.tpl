{{- define "mayday.labels" -}}
{app.kubernetes.io/name: mayday, app.kubernetes.io/instance: {{ quote .Release.Name }}}
{{- end -}}
