apiVersion: apps/v1
kind: Deployment
metadata: {name: ullage-gateway}
spec:
  replicas: 2
  selector: {matchLabels: {app: ullage, service: gateway}}
  template:
    metadata: {labels: {app: ullage, service: gateway}}
    spec:
      containers:
        - name: ullage
          args: [run, gateway, /network, --host, 0.0.0.0, --port, "8000"]
          resources: {requests: {cpu: 500m, memory: 512Mi}, limits: {memory: 2Gi}}
          volumeMounts: [{name: network, mountPath: /network, readOnly: true}]
      # A ConfigMap holds 1 MiB, about 10,000 tanks. Beyond that, use a volume.
      volumes: [{name: network, configMap: {name: ullage-network}}]
---
apiVersion: v1
kind: Service
metadata: {name: ullage}
spec:
  selector: {app: ullage, service: gateway}
  ports: [{name: http, port: 8000, targetPort: http}]
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: {name: ullage-gateway}
spec:
  minAvailable: 1
  selector: {matchLabels: {app: ullage, service: gateway}}
