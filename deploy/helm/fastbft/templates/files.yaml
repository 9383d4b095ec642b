{{- range $part := list "cluster" "accounts" }}
---
apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ $.Release.Name }}-{{ $part }}
data: {{- toYaml (index $.Values.files $part) | nindent 2 }}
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
