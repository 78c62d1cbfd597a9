# The service on a Ray head, and the streams' workers on pods that Ray's autoscaler adds and removes.
# It needs the KubeRay operator, and the image built with --build-arg EXTRAS=cluster.
apiVersion: ray.io/v1
kind: RayCluster
metadata:
  name: chipqa
spec:
  enableInTreeAutoscaling: true
  autoscalerOptions:
    idleTimeoutSeconds: 300
    env: &ray-env
      - {name: RAY_USAGE_STATS_ENABLED, value: "0"}
      - {name: RAY_AUTH_MODE, value: token}
      - name: RAY_AUTH_TOKEN
        valueFrom:
          secretKeyRef: {name: chipqa-ray, key: token}
  headGroupSpec:
    rayStartParams:
      num-cpus: "0"  # keeps the streams off the head
      include-dashboard: "false"
      object-store-memory: "200000000"  # no frame ever enters it
    template:
      metadata:
        labels:
          app: chipqa-monitor
      spec:
        # The service is a Ray driver, which must see its node's processes and /tmp/ray.
        shareProcessNamespace: true
        # Service links would add CHIPQA_* variables, which the monitor reads as config.
        enableServiceLinks: false
        securityContext: &pod-security
          runAsNonRoot: true
          fsGroup: 10001
          seccompProfile: {type: RuntimeDefault}
        containers:
          # KubeRay takes the first container for Ray, and gives it its command.
          - name: ray-head
            image: &image registry.example.com/chipqa-monitor:0.1.0-cluster
            env: *ray-env
            ports:
              - {name: gcs-server, containerPort: 6379}
            resources:
              requests: {cpu: "1", memory: 4Gi}
              limits: {memory: 4Gi}
            # KubeRay's own probes need wget and Ray's dashboard, and the image has neither.
            livenessProbe: &head-probe
              tcpSocket: {port: 6379}
              failureThreshold: 12
            readinessProbe: *head-probe
            securityContext: &container-security
              allowPrivilegeEscalation: false
              capabilities: {drop: [ALL]}
            volumeMounts:
              - {name: ray, mountPath: /tmp/ray}
          - name: monitor
            image: *image
            args: [serve, --config, /etc/chipqa/config.yaml, --ray, "127.0.0.1:6379"]
            env: *ray-env
            envFrom:
              - secretRef: {name: chipqa-monitor}
            ports:
              - {name: http, containerPort: 8080}
            resources:
              requests: {cpu: "1", memory: 2Gi}
              limits: {memory: 2Gi}
            startupProbe:
              httpGet: {path: /healthz, port: http}
              periodSeconds: 2
              failureThreshold: 150
            livenessProbe:
              httpGet: {path: /healthz, port: http}
              timeoutSeconds: 5
              failureThreshold: 6
            readinessProbe:
              httpGet: {path: /readyz, port: http}
              timeoutSeconds: 5
            securityContext: *container-security
            volumeMounts:
              - {name: ray, mountPath: /tmp/ray}
              - {name: config, mountPath: /etc/chipqa, readOnly: true}
              - {name: data, mountPath: /data}
        volumes:
          - name: ray
            emptyDir: {}
          - name: config
            configMap: {name: chipqa-monitor}
          - name: data
            persistentVolumeClaim: {claimName: chipqa-monitor}
  workerGroupSpecs:
    - groupName: streams
      # Two at least, so that a lost pod's streams have somewhere to go at once.
      replicas: 2
      minReplicas: 2
      maxReplicas: 50
      rayStartParams:
        num-cpus: "4"
        node-manager-port: "6380"
        object-store-memory: "200000000"
      template:
        spec:
          restartPolicy: Never  # the autoscaler expects one Ray node in a pod's life, and KubeRay replaces the pod
          automountServiceAccountToken: false
          enableServiceLinks: false
          securityContext: *pod-security
          containers:
            - name: ray-worker
              image: *image
              env: *ray-env
              resources:
                requests: {cpu: "4", memory: 12Gi}
                limits: {memory: 12Gi}
              livenessProbe: &worker-probe
                tcpSocket: {port: 6380}
                failureThreshold: 12
              readinessProbe: *worker-probe
              securityContext: *container-security
              volumeMounts:
                - {name: data, mountPath: /data}
          volumes:
            - name: data
              emptyDir: {}
---
# Whoever reaches Ray's ports can run code on its pods. Only those pods may; the service's port is open to all.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: chipqa-ray
spec:
  podSelector: &ray-pods
    matchLabels:
      ray.io/cluster: chipqa
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector: *ray-pods
    - ports:
        - {port: 8080}
