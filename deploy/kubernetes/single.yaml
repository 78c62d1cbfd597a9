# The service and every stream's worker in one pod.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: chipqa-monitor
spec:
  # Never two at once: they would share one database, and send every alert twice.
  replicas: 1
  strategy:
    type: Recreate
  selector:
    matchLabels:
      app: chipqa-monitor
  template:
    metadata:
      labels:
        app: chipqa-monitor
    spec:
      automountServiceAccountToken: false
      # Service links would add CHIPQA_* variables, which the monitor reads as config.
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: monitor
          image: registry.example.com/chipqa-monitor:0.1.0
          args: [serve, --config, /etc/chipqa/config.yaml]
          envFrom:
            - secretRef: {name: chipqa-monitor}
          ports:
            - {name: http, containerPort: 8080}
          # Size these to your streams. There is no CPU limit, since throttling makes workers fall behind.
          resources:
            requests: {cpu: "2", memory: 4Gi}
            limits: {memory: 4Gi}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            failureThreshold: 90
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            timeoutSeconds: 5
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: config, mountPath: /etc/chipqa, readOnly: true}
            - {name: data, mountPath: /data}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - name: config
          configMap: {name: chipqa-monitor}
        - name: data
          persistentVolumeClaim: {claimName: chipqa-monitor}
        - name: tmp
          emptyDir: {}
