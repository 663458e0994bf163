# Ullage's own processes; bring a Kafka and a Redis. See docs/cluster.md.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [gateway.yaml, workers.yaml]
images:
  - {name: ullage, newName: ullage, newTag: 0.1.0}  # where you pushed deploy/Dockerfile's image
configMapGenerator:
  - name: ullage
    literals:
      - ULLAGE_KAFKA=kafka:9092
      - ULLAGE_REDIS=redis://redis:6379/0
      - ULLAGE_PARTITIONS=12
patches:
  - path: pod.yaml
    target: {kind: Deployment}
