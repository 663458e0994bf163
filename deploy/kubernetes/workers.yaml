# Two of each, so that one takes over when the other goes. More replicas than partitions stand idle.
apiVersion: apps/v1
kind: Deployment
metadata: {name: ullage-estimation}
spec:
  replicas: 2
  selector: {matchLabels: {app: ullage, service: estimation}}
  template:
    metadata: {labels: {app: ullage, service: estimation}}
    spec:
      containers:
        - name: ullage
          args: [run, estimation, --host, 0.0.0.0, --port, "8000"]
          resources: {requests: {cpu: 500m, memory: 1Gi}, limits: {memory: 4Gi}}
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: ullage-tracking}
spec:
  replicas: 2
  selector: {matchLabels: {app: ullage, service: tracking}}
  template:
    metadata: {labels: {app: ullage, service: tracking}}
    spec:
      containers:
        - name: ullage
          args: [run, tracking, --host, 0.0.0.0, --port, "8000"]
          resources: {requests: {cpu: 250m, memory: 512Mi}, limits: {memory: 2Gi}}
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: ullage-routing}
spec:
  replicas: 2
  selector: {matchLabels: {app: ullage, service: routing}}
  template:
    metadata: {labels: {app: ullage, service: routing}}
    spec:
      containers:
        - name: ullage
          args: [run, routing, --host, 0.0.0.0, --port, "8000"]
          resources: {requests: {cpu: 1, memory: 1Gi}, limits: {memory: 4Gi}}
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: ullage-allocation}
spec:
  replicas: 2
  selector: {matchLabels: {app: ullage, service: allocation}}
  template:
    metadata: {labels: {app: ullage, service: allocation}}
    spec:
      containers:
        - name: ullage
          args: [run, allocation, --host, 0.0.0.0, --port, "8000"]
          resources: {requests: {cpu: 250m, memory: 512Mi}, limits: {memory: 2Gi}}
