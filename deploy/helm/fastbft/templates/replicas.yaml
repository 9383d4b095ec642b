{{- $cluster := include "fastbft.cluster" . | fromJson }}
{{- $labels := include "fastbft.labels" (list . "replica") }}
{{- range $cluster.replicas }}
{{- $host := printf "%s-%d.%s" $.Release.Name (int .id) $.Release.Name }}
{{- if not (regexMatch (printf "^tls://%s(\\..+)?:4222$" (regexQuoteMeta $host)) .natsUrl) }}
{{- fail (printf "broker %d is at %s, and its pod is %s: correct it with \"fastbft mesh --hosts\"" (int .id) .natsUrl $host) }}
{{- end }}
{{- end }}
apiVersion: v1
kind: Service
metadata:
  name: {{ .Release.Name }}
  labels: {{- $labels | nindent 4 }}
spec:
  clusterIP: None
  # A replica becomes ready only once it reaches the others.
  publishNotReadyAddresses: true
  selector: {{- $labels | nindent 4 }}
  ports:
    - { name: nats, port: 4222 }
    - { name: routes, port: 6222 }
    - { name: metrics, port: 9464 }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: {{ .Release.Name }}
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {{- $labels | nindent 6 }}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: {{ .Release.Name }}
  labels: {{- $labels | nindent 4 }}
spec:
  # The membership is fixed by the cluster file: do not scale this.
  replicas: {{ len $cluster.replicas }}
  serviceName: {{ .Release.Name }}
  # No pod is ready before a quorum is up, so they cannot start in order.
  podManagementPolicy: Parallel
  # A rolling update of parallel pods deletes one while another is down, whatever the disruption
  # budget says. deploy/helm/roll.mjs replaces them instead. The null removes the default that
  # Kubernetes gave an earlier install, and refuses beside OnDelete.
  updateStrategy:
    type: OnDelete
    rollingUpdate: null
  minReadySeconds: 10
  selector:
    matchLabels: {{- $labels | nindent 6 }}
  template:
    metadata:
      labels: {{- $labels | nindent 8 }}
      annotations:
        # The accounts are left out: a reload of the brokers applies those.
        checksum/files: {{ list .Values.files.cluster .Values.files.sites | toJson | sha256sum | quote }}
        prometheus.io/scrape: 'true'
        prometheus.io/port: '9464'
    spec:
      {{- include "fastbft.pod" . | nindent 6 }}
      affinity:
        podAntiAffinity:
          requiredDuringSchedulingIgnoredDuringExecution:
            - topologyKey: {{ .Values.replica.spreadBy | quote }}
              labelSelector:
                matchLabels: {{- $labels | nindent 18 }}
      initContainers:
        # Only this container sees every site's keys. It gives the other two their own.
        - name: unpack
          image: {{ .Values.image | quote }}
          {{- include "fastbft.container" . | nindent 10 }}
          workingDir: /
          env:
            - name: POD
              valueFrom: { fieldRef: { fieldPath: metadata.name } }
            - name: FORMAT_UNTIL
              value: {{ ternary (add (now | unixEpoch) 3600) 0 (and .Values.newCluster .Release.IsInstall) | quote }}
          command: [sh, -euc]
          args:
            - |
              id=${POD##*-}
              umask 077
              mkdir -p cluster/replica-$id
              install -m 600 files/cluster/* cluster/
              install -m 600 files/sites/$id.key.json cluster/replica-$id/key.json
              for name in nats-server.conf ca.pem certificate.pem key.pem; do
                install -m 600 files/sites/$id.$name broker/$name
              done
              ln -sf ../files/accounts/accounts.conf broker/
              for file in files/accounts/account-*; do ln -sf ../$file broker/; done
              if [ ! -e cluster/replica-$id/data ] && [ `date +%s` -lt $FORMAT_UNTIL ]; then
                fastbft format --dir cluster --id $id --never-voted
              fi
          volumeMounts:
            - { name: data, mountPath: /cluster }
            - { name: broker, mountPath: /broker }
            - { name: cluster, mountPath: /files/cluster }
            - { name: accounts, mountPath: /files/accounts }
            - { name: sites, mountPath: /files/sites }
      containers:
        - name: replica
          image: {{ .Values.image | quote }}
          {{- include "fastbft.container" . | nindent 10 }}
          env:
            - name: POD
              valueFrom: { fieldRef: { fieldPath: metadata.name } }
          command: [sh, -c, 'exec fastbft "$@" --id=${POD##*-}', sh]
          args:
            - replica
            - --wait-for-broker
            - --metrics-host=0.0.0.0
            - --metrics-port=9464
            {{- if .Values.workers.perReplica }}
            - --workers
            {{- end }}
          ports:
            - { name: metrics, containerPort: 9464 }
          startupProbe:
            httpGet: { path: /healthz, port: metrics }
            failureThreshold: 60
          livenessProbe:
            httpGet: { path: /healthz, port: metrics }
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: { path: /readyz, port: metrics }
            timeoutSeconds: 5
          resources: {{- toYaml .Values.replica.resources | nindent 12 }}
          volumeMounts:
            - { name: data, mountPath: /cluster }
        - name: broker
          image: {{ .Values.broker.image | quote }}
          {{- include "fastbft.container" . | nindent 10 }}
          workingDir: /broker
          command: [nats-server, -c, nats-server.conf]
          ports:
            - { name: nats, containerPort: 4222 }
            - { name: routes, containerPort: 6222 }
          resources: {{- toYaml .Values.broker.resources | nindent 12 }}
          volumeMounts:
            - { name: broker, mountPath: /broker, readOnly: true }
            - { name: accounts, mountPath: /files/accounts }
      volumes:
        - { name: broker, emptyDir: { medium: Memory } }
        - { name: cluster, configMap: { name: {{ .Release.Name }}-cluster } }
        - { name: accounts, configMap: { name: {{ .Release.Name }}-accounts } }
        - { name: sites, secret: { secretName: {{ .Release.Name }}-sites, defaultMode: 288 } }
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        {{- with .Values.replica.storageClass }}
        storageClassName: {{ . | quote }}
        {{- end }}
        resources:
          requests: { storage: {{ .Values.replica.storage | quote }} }
