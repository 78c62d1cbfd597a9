# What both ways of running need. Apply it with either single.yaml or kuberay.yaml.
apiVersion: v1
kind: ConfigMap
metadata:
  name: chipqa-monitor
data:
  # config.example.yaml explains every key. Streams can also be added on the web page.
  config.yaml: |
    streams: {}
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: chipqa-monitor
spec:
  # SQLite needs a block device. A network file system will not do.
  accessModes: [ReadWriteOnce]
  resources:
    requests:
      storage: 20Gi
---
apiVersion: v1
kind: Service
metadata:
  name: chipqa-monitor
spec:
  selector:
    app: chipqa-monitor
  ports:
    - {name: http, port: 8080, targetPort: http}
