{{/* The cluster file, as JSON. */}}
{{- define "fastbft.cluster" -}}
{{- required "pipe the output of deploy/helm/values.mjs into helm, with -f -" (index .Values.files.cluster "cluster.json") -}}
{{- end }}

{{/* Each site's id, broker and pod, as a JSON array. Without `files.places`, pod N runs replica N. */}}
{{- define "fastbft.places" -}}
{{- $places := .Values.files.places | default list }}
{{- if not $places }}
{{- range (include "fastbft.cluster" . | fromJson).replicas }}
{{- $places = append $places (dict "id" .id "natsUrl" .natsUrl "pod" .id) }}
{{- end }}
{{- end }}
{{- toJson $places }}
{{- end }}

{{/* Takes (list $ component). */}}
{{- define "fastbft.labels" -}}
app.kubernetes.io/name: fastbft
app.kubernetes.io/instance: {{ (first .).Release.Name | quote }}
app.kubernetes.io/component: {{ last . }}
{{- end }}

{{- define "fastbft.pod" -}}
# Service links would set FASTBFT_* variables, which the commands read as options.
enableServiceLinks: false
automountServiceAccountToken: false
securityContext:
  runAsNonRoot: true
  runAsUser: 1000
  runAsGroup: 1000
  fsGroup: 1000
  fsGroupChangePolicy: OnRootMismatch
  seccompProfile: { type: RuntimeDefault }
{{- end }}

{{- define "fastbft.container" -}}
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities: { drop: [ALL] }
{{- end }}
