---
apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ .Release.Name }}-cluster
data: {{- toYaml .Values.files.cluster | nindent 2 }}
---
# What reaches a pod while it runs: the logins, the routes and the proposal.
apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ .Release.Name }}-accounts
data:
  {{- toYaml .Values.files.accounts | nindent 2 }}
  {{- range include "fastbft.places" . | fromJsonArray }}
  {{- $conf := printf "%d.nats-server.conf" (int .id) }}
  {{ $conf }}: {{ index $.Values.files.sites $conf | toJson }}
  pod-{{ int .pod }}: {{ int .id | quote }}
  {{- end }}
{{- range $part := list "sites" "workers" "gateway" }}
{{- with index $.Values.files $part }}
---
apiVersion: v1
kind: Secret
metadata:
  name: {{ $.Release.Name }}-{{ $part }}
stringData: {{- toYaml . | nindent 2 }}
{{- end }}
{{- end }}
