{{- $labels := include "fastbft.labels" (list . "replica") }}
{{- $pods := list }}
{{- $unused := list }}
{{- $isNew := and .Values.newCluster .Release.IsInstall }}
{{- range include "fastbft.places" . | fromJsonArray }}
{{- $pods = append $pods (int .pod) }}
{{- if or $isNew (and $.Values.newSites .joins) }}
{{- $unused = append $unused (int .id) }}
{{- end }}
{{- $host := printf "%s-%d.%s" $.Release.Name (int .pod) $.Release.Name }}
{{- if not (regexMatch (printf "^tls://%s(\\..+)?:4222$" (regexQuoteMeta $host)) .natsUrl) }}
{{- fail (printf "broker %d is at %s, and its pod is %s: correct it with \"fastbft mesh --hosts\"" (int .id) .natsUrl $host) }}
{{- end }}
{{- end }}
{{- $first := first $pods }}
{{- $last := $first }}
{{- range $pods }}
{{- $first = min $first . }}
{{- $last = max $last . }}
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
  # The sites' hosts name their pods: do not scale this. A pod between them that has no site idles.
  replicas: {{ sub $last $first | add1 }}
  {{- if $first }}
  ordinals: { start: {{ $first }} }
  {{- end }}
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
            - name: FORMAT_IDS
              value: {{ join " " $unused | quote }}
            - name: FORMAT_UNTIL
              value: {{ ternary 0 (add (now | unixEpoch) 3600) (empty $unused) | quote }}
          command: [sh, -euc]
          args:
            - |
              umask 077
              # The volume may have been another site's.
              rm -f cluster/replica-*/key.json broker/nats-server.conf
              if [ ! -e files/accounts/pod-${POD##*-} ]; then
                echo 'listen: "127.0.0.1:4222"' > broker/nats-server.conf
                exit
              fi
              id=`cat files/accounts/pod-${POD##*-}`
              mkdir -p cluster/replica-$id
              install -m 600 files/cluster/* cluster/
              install -m 600 files/sites/$id.key.json cluster/replica-$id/key.json
              for name in ca.pem certificate.pem key.pem; do
                install -m 600 files/sites/$id.$name broker/$name
              done
              ln -sf ../files/accounts/change.json cluster/
              ln -sf ../files/accounts/$id.nats-server.conf broker/nats-server.conf
              ln -sf ../files/accounts/accounts.conf broker/
              for file in files/accounts/account-*; do ln -sf ../$file broker/; done
              for new in $FORMAT_IDS; do
                if [ $new = $id ] && [ ! -e cluster/replica-$id/data ] && [ `date +%s` -lt $FORMAT_UNTIL ]; then
                  fastbft format --dir cluster --id $id --never-voted
                fi
              done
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
          workingDir: /cluster
          env:
            - { name: FASTBFT_METRICS_HOST, value: 0.0.0.0 }
            - { name: FASTBFT_METRICS_PORT, value: '9464' }
          command:
            - sh
            - -c
            # A leaver deletes its key and exits with 0, and Kubernetes starts it again whatever the
            # code. It then idles, and passes its probes so as not to use up the disruption budget.
            - |
              id=`ls replica-*/key.json 2>/dev/null | tr -dc 0-9`
              if [ -n "$id" ]; then exec fastbft "$@" --id=$id; fi
              exec node -e '
                const { FASTBFT_METRICS_PORT: port, FASTBFT_METRICS_HOST: host } = process.env;
                process.on("SIGTERM", () => process.exit());
                const server = http.createServer((request, answer) => answer.end());
                server.listen(port, host, () => console.log("this pod has no site, and idles"));
              '
            - sh
          args:
            - replica
            - --wait-for-broker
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
            - { name: accounts, mountPath: /files/accounts }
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
