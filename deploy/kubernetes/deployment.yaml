apiVersion: apps/v1
kind: Deployment
metadata:
  name: lipwise
spec:
  # There is no `replicas`, or every apply would undo the autoscaler's work.
  selector:
    matchLabels:
      app.kubernetes.io/name: lipwise
  strategy:
    type: RollingUpdate
    rollingUpdate:
      maxSurge: 25%
      maxUnavailable: 0
  template:
    metadata:
      labels:
        app.kubernetes.io/name: lipwise
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "8000"
    spec:
      terminationGracePeriodSeconds: 40 # the pause before SIGTERM, the drain timeout, and time to exit
      automountServiceAccountToken: false
      enableServiceLinks: false # a Service called lipwise would set LIPWISE_PORT
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile:
          type: RuntimeDefault
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: lipwise
      containers:
        - name: lipwise
          image: lipwise
          args: [serve]
          env:
            - name: LIPWISE_API_KEY_FILE
              value: /etc/lipwise/keys
            - name: LIPWISE_WORKERS # one for each core requested
              value: "2"
            - name: LIPWISE_MAX_LOAD
              value: "0.8"
            - name: LIPWISE_DRAIN_TIMEOUT # the longest utterance
              value: "20"
            - name: LIPWISE_MAX_UPLOADS
              value: "8"
          ports:
            - name: http
              containerPort: 8000
          resources:
            # No CPU limit: throttling would hold up live speech, and the workers bound the use anyway.
            requests:
              cpu: "2"
              memory: 2Gi
              ephemeral-storage: 9Gi # the temporary folder's, or the node may evict the pod for using it
            limits:
              memory: 2Gi
          startupProbe:
            httpGet:
              path: /readyz
              port: http
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 150
          readinessProbe:
            httpGet:
              path: /readyz
              port: http
            periodSeconds: 5
            timeoutSeconds: 3
          livenessProbe:
            httpGet:
              path: /healthz
              port: http
            periodSeconds: 10
            timeoutSeconds: 5
          lifecycle:
            preStop:
              exec:
                command: [sleep, "5"] # until the proxies have stopped sending newcomers
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - name: tmp
              mountPath: /tmp
            - name: keys
              mountPath: /etc/lipwise
              readOnly: true
      volumes:
        - name: tmp
          emptyDir:
            sizeLimit: 9Gi # every worker's uploads at their largest; a pod that passes it is evicted
        - name: keys
          secret:
            secretName: lipwise
            defaultMode: 288 # 0440
