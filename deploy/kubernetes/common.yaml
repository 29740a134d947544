# Resources that daskjob.yaml and cronjob.yaml both need. Apply this file first.

# The job and its workers, on any node, must read and write the same folders.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: distpair-runs
spec:
  accessModes: [ReadWriteMany]
  resources:
    requests:
      storage: 50Gi
---
# Whoever reaches a Dask scheduler or worker can run code on it, so admit only distpair's own pods
# and the operator, which talks to the scheduler when it scales a cluster down.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: distpair
spec:
  podSelector:
    matchLabels:
      app.kubernetes.io/part-of: distpair
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels:
              app.kubernetes.io/part-of: distpair
        - namespaceSelector:
            matchLabels:
              kubernetes.io/metadata.name: dask-operator
