{{- $name := include "motifwatch.fullname" . -}}
{{- $resources := deepCopy (.Values.resources | default dict) -}}
{{- if .Values.gpu.count -}}
  {{- $resources = merge $resources (dict "limits" (dict .Values.gpu.resourceName .Values.gpu.count)) -}}
{{- end -}}
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: {{ $name }}
  labels: {{- include "motifwatch.labels" . | nindent 4 }}
spec:
  serviceName: {{ $name }}
  replicas: {{ .Values.shards }}
  # Shards are independent, so none waits for another's recovery.
  podManagementPolicy: Parallel
  selector:
    matchLabels:
      {{- include "motifwatch.selector" . | nindent 6 }}
      {{- include "motifwatch.fixed" . | nindent 6 }}
  template:
    metadata:
      labels:
        {{- include "motifwatch.labels" . | nindent 8 }}
        {{- include "motifwatch.fixed" . | nindent 8 }}
        {{- with .Values.podLabels }}{{ toYaml . | nindent 8 }}{{ end }}
      annotations:
        checksum/config: {{ list (include "motifwatch.config" .) .Values.patterns | toJson | sha256sum | quote }}
        {{- with .Values.podAnnotations }}{{ toYaml . | nindent 8 }}{{ end }}
    spec:
      automountServiceAccountToken: false
      # A Service named motifwatch would otherwise set MOTIFWATCH_* variables.
      enableServiceLinks: false
      terminationGracePeriodSeconds: {{ .Values.shutdownSeconds | int }}
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: motifwatch
          image: {{ printf "%s:%s" .Values.image.repository (.Values.image.tag | default .Chart.AppVersion) | quote }}
          imagePullPolicy: {{ .Values.image.pullPolicy }}
          args:
            - serve
            - --config=/etc/motifwatch/config/serve.toml
            - --state=/var/lib/motifwatch
            - --shard=$(SHARD)/{{ .Values.shards }}
            - --listen={{ .Values.api.host }}:{{ .Values.api.port }}
            {{- if .Values.patterns }}
            - --pattern=/etc/motifwatch/patterns
            {{- end }}
            {{- if .Values.api.tokenSecret }}
            - --token-file=/etc/motifwatch/token/{{ .Values.api.tokenKey }}
            {{- end }}
          env:
            - name: SHARD
              valueFrom:
                fieldRef:
                  fieldPath: metadata.labels['apps.kubernetes.io/pod-index']
          ports:
            - name: http
              containerPort: {{ .Values.api.port }}
          startupProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 5
            timeoutSeconds: 5
            failureThreshold: {{ div .Values.recoverySeconds 5 }}
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 10
            timeoutSeconds: 5
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 6
          resources: {{- toYaml $resources | nindent 12 }}
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities:
              drop: [ALL]
          # A refusal to start says why on standard error; this shows it in `kubectl describe`.
          terminationMessagePolicy: FallbackToLogsOnError
          volumeMounts:
            - {name: state, mountPath: /var/lib/motifwatch}
            - {name: config, mountPath: /etc/motifwatch/config, readOnly: true}
            {{- if .Values.patterns }}
            - {name: patterns, mountPath: /etc/motifwatch/patterns, readOnly: true}
            {{- end }}
            {{- if .Values.kafka.secret.name }}
            - {name: kafka, mountPath: /etc/motifwatch/kafka, readOnly: true}
            {{- end }}
            {{- if .Values.api.tokenSecret }}
            - {name: token, mountPath: /etc/motifwatch/token, readOnly: true}
            {{- end }}
      volumes:
        - name: config
          configMap: {name: {{ $name }}-config}
        {{- if .Values.patterns }}
        - name: patterns
          configMap: {name: {{ $name }}-patterns}
        {{- end }}
        {{- with .Values.kafka.secret.name }}
        - name: kafka
          secret: {secretName: {{ quote . }}}
        {{- end }}
        {{- with .Values.api.tokenSecret }}
        - name: token
          secret: {secretName: {{ quote . }}}
        {{- end }}
      {{- with .Values.image.pullSecrets }}
      imagePullSecrets:
        {{- range . }}
        - name: {{ quote . }}
        {{- end }}
      {{- end }}
      {{- with .Values.gpu.runtimeClassName }}
      runtimeClassName: {{ quote . }}
      {{- end }}
      {{- with .Values.nodeSelector }}
      nodeSelector: {{- toYaml . | nindent 8 }}
      {{- end }}
      {{- with .Values.tolerations }}
      tolerations: {{- toYaml . | nindent 8 }}
      {{- end }}
      {{- with .Values.affinity }}
      affinity: {{- toYaml . | nindent 8 }}
      {{- end }}
  volumeClaimTemplates:
    - metadata:
        name: state
      spec:
        accessModes: [ReadWriteOnce]
        {{- with .Values.storage.className }}
        storageClassName: {{ quote . }}
        {{- end }}
        resources:
          requests:
            storage: {{ .Values.storage.size }}
