{{- if .Values.monitoring.alerts }}
{{- $name := include "motifwatch.fullname" . }}
{{- $ours := printf "{namespace=%q,job=%q}" .Release.Namespace $name }}
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  name: {{ $name }}
  labels:
    {{- include "motifwatch.labels" . | nindent 4 }}
    {{- with .Values.monitoring.labels }}{{ toYaml . | nindent 4 }}{{ end }}
spec:
  groups:
    - name: motifwatch
      rules:
        - alert: MotifwatchShardDown
          expr: (sum(motifwatch_ready{{ $ours }}) or vector(0)) < {{ .Values.shards }}
          for: 15m
          labels: {severity: critical, namespace: {{ quote .Release.Namespace }}, job: {{ quote $name }}}
          annotations:
            summary: A shard of {{ $name }} is down or still recovering, so its patterns report nothing.
        - alert: MotifwatchStalled
          # Events wait before the engine or after it. `unless` holds before the first commit too.
          expr: >-
            (motifwatch_lag_events{{ $ours }} > 0
            or motifwatch_events_total{{ $ours }} > motifwatch_committed_seq{{ $ours }})
            unless rate(motifwatch_commits_total{{ $ours }}[5m]) > 0
          for: 5m
          labels: {severity: critical}
          annotations:
            summary: {{ `"{{ $labels.pod }} has events waiting and commits nothing."` }}
        - alert: MotifwatchPatternSuspended
          expr: motifwatch_pattern_suspended{{ $ours }} == 1
          labels: {severity: critical}
          annotations:
            summary: {{ `"Pattern {{ $labels.pattern }} went past its budget and is silent until it is put again."` }}
        - alert: MotifwatchLagging
          expr: motifwatch_lag_events{{ $ours }} > {{ .Values.monitoring.maxLagEvents | int }}
          for: 15m
          labels: {severity: warning}
          annotations:
            summary: {{ `"{{ $labels.pod }} is {{ $value }} events behind."` }}
        - alert: MotifwatchRejectingEvents
          expr: rate(motifwatch_rejected_events_total{{ $ours }}[5m]) > 0.01 * rate(motifwatch_events_total{{ $ours }}[5m])
          for: 10m
          labels: {severity: warning}
          annotations:
            summary: {{ `"{{ $labels.pod }} rejects over 1% of its events."` }}
        - alert: MotifwatchSnapshotOld
          expr: motifwatch_snapshot_age_seconds{{ $ours }} > {{ .Values.monitoring.maxSnapshotAgeSeconds | int }}
          for: 5m
          labels: {severity: warning}
          annotations:
            summary: {{ `"{{ $labels.pod }} has no recent snapshot, so a recovery would be slow."` }}
{{- end }}
