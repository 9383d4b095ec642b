# Build it from deploy/Dockerfile, and push it where the cluster can pull it.
image: fastbft:0.1.0

# Set it for the first install only. Empty volumes are then formatted, for one hour.
# Any other empty volume is a lost disk, and its replica rejoins safely.
newCluster: false

# The same for the joiners of a change. Set it only in the upgrade that adds their pods.
newSites: false

replica:
  storage: 20Gi
  storageClass: ''
  # No two replicas share a value of this node label. Use topology.kubernetes.io/zone if you can.
  spreadBy: kubernetes.io/hostname
  resources:
    requests: { cpu: '1', memory: 1Gi }

broker:
  image: nats:2.14-alpine
  resources:
    requests: { cpu: 250m, memory: 256Mi }

gateway:
  # It needs a client named "gateway", and a Secret whose key "token" is the bearer token.
  replicas: 0
  tokenSecret: fastbft-token
  resources:
    requests: { cpu: 250m, memory: 256Mi }

workers:
  # With 0, each replica runs the machine itself.
  perReplica: 0
  resources:
    requests: { cpu: 250m, memory: 256Mi }

# deploy/helm/values.mjs fills this in.
files:
  cluster: {}
  accounts: {}
  sites: {}
  workers: {}
  gateway: {}
  places: []
