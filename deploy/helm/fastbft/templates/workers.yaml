{{- if .Values.workers.perReplica }}
{{- $proposed := (index .Values.files.accounts "change.json" | default "{}" | fromJson).machineFile }}
{{- /* A worker decides its replica's results, so no two replicas may share one. */}}
{{- range include "fastbft.places" . | fromJsonArray }}
{{- $id := int .id }}
{{- $key := printf "%d.worker.json" $id }}
{{- $labels := include "fastbft.labels" (list $ (printf "worker-%d" $id)) }}
{{- if not (hasKey $.Values.files.workers $key) }}
{{- fail (printf "replica %d's workers have no key: run \"fastbft worker-key\" in its bundle first" $id) }}
{{- end }}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: {{ $.Release.Name }}-worker-{{ $id }}
  labels: {{- $labels | nindent 4 }}
spec:
  replicas: {{ $.Values.workers.perReplica }}
  # Every replica's workers roll at once, and have no probe. So an old one stays until a new one
  # has run for a while: else one bad image would leave the whole cluster without workers.
  minReadySeconds: 30
  strategy:
    rollingUpdate: { maxUnavailable: 0 }
  selector:
    matchLabels: {{- $labels | nindent 6 }}
  template:
    metadata:
      labels: {{- $labels | nindent 8 }}
      annotations:
        checksum/files: {{ $.Values.files.cluster | toJson | sha256sum | quote }}
    spec:
      {{- include "fastbft.pod" $ | nindent 6 }}
      containers:
        {{- /* A replica is ready for a new version of the machine only once a worker has it. */}}
        {{- range $file := compact (list $proposed) | concat (list "") }}
        - name: {{ ternary "worker" "next-worker" (empty $file) }}
          image: {{ $.Values.image | quote }}
          {{- include "fastbft.container" $ | nindent 10 }}
          args: [machine, --id={{ $id }}{{ with $file }}, {{ printf "/cluster/%s" . | quote }}{{ end }}]
          resources: {{- toYaml $.Values.workers.resources | nindent 12 }}
          volumeMounts:
            - { name: cluster, mountPath: /cluster }
        {{- end }}
      volumes:
        - name: cluster
          projected:
            defaultMode: 288
            sources:
              - configMap: { name: {{ $.Release.Name }}-cluster }
              # A joiner is named there, and not yet in cluster.json.
              - configMap:
                  name: {{ $.Release.Name }}-accounts
                  optional: true
                  items: [{ key: change.json, path: change.json }]
              - secret:
                  name: {{ $.Release.Name }}-workers
                  items: [{ key: {{ $key }}, path: replica-{{ $id }}/worker.json }]
{{- end }}
{{- end }}
