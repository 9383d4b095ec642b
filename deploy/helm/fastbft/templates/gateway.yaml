{{- if .Values.gateway.replicas }}
{{- $labels := include "fastbft.labels" (list . "gateway") }}
{{- if not .Values.files.gateway }}
{{- fail "the gateway has no credential: run \"fastbft client add gateway\" first" }}
{{- end }}
apiVersion: v1
kind: Service
metadata:
  name: {{ .Release.Name }}-gateway
  labels: {{- $labels | nindent 4 }}
spec:
  selector: {{- $labels | nindent 4 }}
  ports:
    - { name: http, port: 80, targetPort: http }
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: {{ .Release.Name }}-gateway
  labels: {{- $labels | nindent 4 }}
spec:
  replicas: {{ .Values.gateway.replicas }}
  selector:
    matchLabels: {{- $labels | nindent 6 }}
  template:
    metadata:
      labels: {{- $labels | nindent 8 }}
      annotations:
        checksum/files: {{ list .Values.files.cluster .Values.files.gateway | toJson | sha256sum | quote }}
    spec:
      {{- include "fastbft.pod" . | nindent 6 }}
      containers:
        - name: gateway
          image: {{ .Values.image | quote }}
          {{- include "fastbft.container" . | nindent 10 }}
          args: [gateway, --host=0.0.0.0, --port=4270, --credential=/keys/gateway.json]
          env:
            - name: FASTBFT_TOKEN
              valueFrom:
                secretKeyRef: { name: {{ .Values.gateway.tokenSecret | quote }}, key: token }
          ports:
            - { name: http, containerPort: 4270 }
          livenessProbe:
            httpGet: { path: /healthz, port: http }
            timeoutSeconds: 5
          readinessProbe:
            httpGet: { path: /readyz, port: http }
            timeoutSeconds: 5
          resources: {{- toYaml .Values.gateway.resources | nindent 12 }}
          volumeMounts:
            - { name: cluster, mountPath: /cluster }
            - { name: keys, mountPath: /keys }
      volumes:
        - { name: cluster, configMap: { name: {{ .Release.Name }}-cluster } }
        - { name: keys, secret: { secretName: {{ .Release.Name }}-gateway, defaultMode: 288 } }
{{- end }}
