apiVersion: v2
name: fastbft
description: A Byzantine-fault-tolerant replicated state machine, with one NATS broker per replica
type: application
version: 0.1.0
appVersion: 0.1.0
kubeVersion: '>=1.27.0-0'
