apiVersion: v2
name: motifwatch
description: "Continuous graph pattern matching: Kafka in, Kafka out, exactly once"
type: application
version: 0.1.0
appVersion: "0.1.0"
# Each pod learns its shard from the pod-index label, which Kubernetes sets from 1.28 on.
kubeVersion: ">=1.28.0-0"
