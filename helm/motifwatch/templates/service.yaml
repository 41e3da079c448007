# Headless: each shard has its own patterns, so a client must pick a pod.
apiVersion: v1
kind: Service
metadata:
  name: {{ include "motifwatch.fullname" . }}
  labels: {{- include "motifwatch.labels" . | nindent 4 }}
spec:
  clusterIP: None
  # A recovering pod has metrics too.
  publishNotReadyAddresses: true
  selector: {{- include "motifwatch.selector" . | nindent 4 }}
  ports:
    - name: http
      port: {{ .Values.api.port }}
      targetPort: http
